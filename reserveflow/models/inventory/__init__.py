"""A bank's inventory of excess reserves under run risk (Moracci 2019)."""
