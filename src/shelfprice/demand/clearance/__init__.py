"""Demand for markdowns: the prices in force, and the life cycle of items that sell for a season."""
