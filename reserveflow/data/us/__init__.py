"""Sources that only the United States has: banks' filings, the money stock and the desk's repos."""
