"""Offers: calendars of them, and discount plans. See docs/promote.md."""
