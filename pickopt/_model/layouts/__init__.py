"""Warehouse floors: distances between places and the walks that realise them."""
