"""The `share` family: rows compete for the shoppers of a market whose size is fitted."""
