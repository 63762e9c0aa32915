"""Offer calendars: a path of offers for each series, under sums that the series share."""
