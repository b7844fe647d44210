"""One run of a compiled algorithm: its settings, its problem, its state and its steps."""
