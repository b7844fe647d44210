"""What a strategy builds its plan with: the chain of tours, the team, the savings matrix."""
