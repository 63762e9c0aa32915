"""The workspace folder: its SQLite file, its log and its uploads."""
