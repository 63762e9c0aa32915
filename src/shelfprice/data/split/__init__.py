"""Cut a table that is too large to hold into its categories."""
