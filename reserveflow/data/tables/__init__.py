"""Any table, in any format, as numbers and dates. Nothing here knows a publisher or a series."""
