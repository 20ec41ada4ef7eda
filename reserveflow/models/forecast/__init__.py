"""What a rate will do on each coming day, with the record of such forecasts."""
