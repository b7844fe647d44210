"""Signatures and docstrings, made from what classes and functions declare."""
