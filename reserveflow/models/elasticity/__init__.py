"""The slope of the reserve demand curve, after Afonso, Giannone, La Spada and Williams (2022)."""
