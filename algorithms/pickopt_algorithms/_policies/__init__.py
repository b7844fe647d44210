"""The routing policies of the literature."""
