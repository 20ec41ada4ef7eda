"""Where rates go if reserves go there: quantile curves of the daily spread against reserves."""
