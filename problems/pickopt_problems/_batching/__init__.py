"""Order batching: the problem, its compiled objective, and its draft for ruin and recreate."""
