"""From a transaction log to sales by zone and channel."""
