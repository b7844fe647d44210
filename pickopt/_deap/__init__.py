"""DEAP's view of a problem. Imported only when a toolbox is asked for."""
