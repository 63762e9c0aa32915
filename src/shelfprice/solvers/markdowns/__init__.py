"""Falling price paths that sell a fixed stock under random demand, with a bound on the best."""
