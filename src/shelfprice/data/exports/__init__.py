"""Bring what a shop system exports to one long table of sales, and choose its columns."""
