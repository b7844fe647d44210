"""Compiling and caching, random numbers and threads. Knows nothing of warehouses."""
