"""Restore the rows that an export leaves out when nothing sold."""
