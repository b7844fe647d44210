"""Ruin and recreate under annealing, for any problem whose genome is "groups"."""
