"""The Python interface: jobs and stores, reports, and each model as a plain function."""
