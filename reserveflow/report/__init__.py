"""Findings, tables and figures, drawn from a store alone."""
