"""The money multiplier, and the ratios that move it (Moracci 2019)."""
