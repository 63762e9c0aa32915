"""Prices across stores and online: their balance, matching them, and repricing online."""
