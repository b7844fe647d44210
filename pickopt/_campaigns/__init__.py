"""Benchmark campaigns: define them, run them, keep their results, report on them."""
