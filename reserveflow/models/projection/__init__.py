"""Where reserves are heading, from the central bank's balance sheet, and when they turn tight."""
