"""Downloads of public data. Nothing else in the package uses the network for data."""
