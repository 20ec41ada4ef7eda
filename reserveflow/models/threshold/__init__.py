"""The level of reserves at which the market turns tight, with a band that allows for drift."""
