"""The response and the regressors of a Tobit: from a table, public series or a simulation."""
