"""Which slot each SKU gets."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pickopt import Algorithm, Instance, lookup
from pickopt.kit import Genome, Ints, typed
from pickopt_problems._storage.base import Effort, PlacesProblem


class SlottingProblem(PlacesProblem):
    """Give a free slot to each SKU that is ordered and has no stock. Gene i is that of `skus[i]`.

    The cost is the total length of the lists' tours. In it, a SKU that has stock already is picked
    where the rule `fewest` would. The one constraint counts the SKUs that lie in another's slot.

    Parameters
    ----------
    instance
        One with free slots in its `stock`.
    router
        What gives a list's length. By default `exact` on up to two blocks, and else `insertion`.
    progress
        A search calls it as `progress(done, total)`.

    Attributes
    ----------
    skus
        The SKUs that need a slot.
    entries
        For each value of a gene, the index of a free slot in the instance's `stock`.
    """

    def __init__(
        self,
        instance: Instance,
        router: Algorithm | str | None = None,
        *,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self._by_rule, stock = lookup("slotting", "popularity")(instance), list(instance.stock)
        self.entries = [index for index, entry in enumerate(stock) if entry.sku is None]
        for sku, index in self._by_rule.items():
            stock[index] = replace(stock[index], sku=sku)
        demands, lists = {x[1:3]: x for x in instance.demands()}, defaultdict(set)
        fixed = []
        for source in lookup("sourcing", "fewest")(replace(instance, stock=stock)):
            if (demand := demands[source[:2]]).sku in self._by_rule:
                lists[demand.sku].add(demand.list)
            else:
                fixed.append((demand.list, source.stock))
        self.skus: list[str] = list(lists)
        items = [(sorted(own), 1.0, range(len(self.entries))) for own in lists.values()]
        super().__init__(instance, router, progress, items, fixed)

    def slots(self, x: Genome) -> dict[str, int]:
        """For each SKU, the index in the stock of its slot under the genome `x`."""
        return {sku: self.entries[k] for sku, k in zip(self.skus, typed(self, x), strict=True)}

    def _effort(self) -> Effort:
        enough, seconds = 1000 * self.n_var * len(self.entries), min(3 + self.n_var / 20, 40)
        return Effort(enough, seconds, hot=0.08, cold=0.015, most_options=4, most_taken=0)

    def _starts(self) -> Iterator[Ints]:
        yield np.searchsorted(self.entries, [self._by_rule[sku] for sku in self.skus])
