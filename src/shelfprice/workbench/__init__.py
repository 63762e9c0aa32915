"""The workbench of `shelfprice serve`: a browser front on the public API, for one machine."""
