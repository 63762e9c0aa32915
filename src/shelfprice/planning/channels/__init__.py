"""Prices across channels: matching, balance and re-pricing."""
