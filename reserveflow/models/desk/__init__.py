"""The Open Market Desk's reaction function: a dynamic Tobit with drifting coefficients."""
