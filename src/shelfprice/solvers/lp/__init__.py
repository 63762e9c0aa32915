"""All use of HiGHS: one wrapper, and the restricted master problem of column generation."""
