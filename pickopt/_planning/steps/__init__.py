"""Slotting, sourcing and batching: the steps that prepare an instance for a strategy."""
