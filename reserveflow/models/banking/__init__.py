"""Estimation of the structural banking model of Diamond, Jiang and Ma (2024)."""
