"""Pictures of plans, of fronts and of the savings matrix."""
