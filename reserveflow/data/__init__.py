"""File readers, calendars, panels and simulated data."""
