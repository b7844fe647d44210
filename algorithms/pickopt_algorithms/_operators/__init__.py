"""Built-in operators. They are written just as a user's `@njit` operators are."""
