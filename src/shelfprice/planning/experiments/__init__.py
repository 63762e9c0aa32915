"""Testing a plan in some stores, against others that keep their prices."""
