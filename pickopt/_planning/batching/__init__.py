"""Orders into pick lists.

A rule is a function `(orders, layout, capacity) -> batches`. `orders` are `PickList`s in
arrival order; a batch is a list of indices into them, of at most `capacity` in volume. An order
larger than that goes alone. A rule that has the keywords `picker`, `release_times` or `due_times`
gets those of the instance. Any other batching is an algorithm that searches.
"""

from pickopt._planning.batching.rules import edd, fcfs, savings, seed

__all__ = ["edd", "fcfs", "savings", "seed"]
