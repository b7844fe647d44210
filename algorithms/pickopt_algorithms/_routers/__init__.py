"""Routers that build one tour by a heuristic, on any layout."""
