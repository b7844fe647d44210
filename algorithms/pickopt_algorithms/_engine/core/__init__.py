"""What compiled code works with: the budget, the context, and proposed edits."""
