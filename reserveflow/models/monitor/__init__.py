"""Whether reserves are abundant, ample or scarce, as it could have been said on each date."""
