"""Inputs: general readers, each market's daily panel, US sources, downloads, simulated data."""
