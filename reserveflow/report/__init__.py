"""Findings, tables and figures, drawn from a store alone."""

JSON_FORMAT = 1  # of --json. Keys may be added to a format, but none is removed or changes meaning.
