"""Errors, type aliases, limits and checks of single values, for every layer."""
