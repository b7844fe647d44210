"""Proven optima on parallel aisles, by dynamic programming from the left aisle to the right."""
