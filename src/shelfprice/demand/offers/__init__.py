"""What offers sell, take from other items and borrow from later periods."""
