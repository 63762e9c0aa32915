"""Give a table's columns their roles, and mend its rows into checked sales."""
