"""Open and write tables, in the spellings that people and spreadsheets use."""
