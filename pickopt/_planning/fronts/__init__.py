"""Trade-offs between two or three measures."""
