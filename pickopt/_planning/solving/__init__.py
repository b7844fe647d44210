"""From the arguments of `solve` to a checked plan, and what the user is told on the way."""
