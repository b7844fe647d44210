"""Strategies and the blocks that they are built from."""
