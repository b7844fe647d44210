"""Which tour picks each line: the problem, its compiled objective, and the moves of its search.

The terms of this package:

- A *sketch* (`kit.Sketch`) is a plan, or a part of one, before it is routed: each tour's picks.
- A *draft* (`Draft`) is the working solution that ruin and recreate changes in place.
- A *bundle* is the lines that stay in one list: a list, or an order if the lists are free. Bundles
  are numbered: those that stay, those that move, and those of later lists.
- A bundle's *home* is the tour of its list. Tours are numbered picker after picker.
"""
