"""Which tour picks each line: the problem, its compiled objective, and its draft with its moves."""
