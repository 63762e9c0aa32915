"""The demos of `shelfprice demo`, each a module with a text `ABOUT` and a function `run`."""
