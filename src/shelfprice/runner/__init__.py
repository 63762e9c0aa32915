"""Category by category, on local cores or a Dask cluster. See docs/chain.md."""
