"""Textbook metaheuristics, each written as a user would write it: a `CompiledAlgorithm`."""
