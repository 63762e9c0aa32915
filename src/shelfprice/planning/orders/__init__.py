"""Prices and order quantities for one selling season."""
