"""Prices that give up some expected gain for less estimation error. See docs/risk.md."""
