"""From which places each line is picked."""

import math
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise, permutations

import numpy as np

from pickopt import Algorithm, InputError, Instance, InvalidPlanError, Plan, Source, lookup
from pickopt.kit import Genome, Ints, typed
from pickopt_problems._storage.base import Effort, PlacesProblem

_DIGITS = 10  # of a quantity, after the point


class SourcingProblem(PlacesProblem):
    """Choose the places from which the lines are picked. All lists share the stock.

    An item is a *part* of a line, and its gene is the number of one of its SKU's `entries`. Where
    every place has enough for all lists, a line is one part. Else each of up to 8 pieces is a part,
    and further parts grow by a quarter each. A line whose SKU lies in one place has no gene.

    The cost is the total length of the lists' tours. The one constraint is the number of pieces
    that are taken beyond the stock.

    Parameters
    ----------
    instance
        One whose lines without a place all have stock.
    router
        What gives a list's length. By default `exact` on up to two blocks, and else `insertion`.
    start
        Sources that compete with the rules `nearest` and `fewest` to be the `start`.
    progress
        A search calls it as `progress(done, total)`.

    Attributes
    ----------
    entries
        For each value of a gene, an index into the instance's `stock`.
    parts
        For each gene, its line as an index into `instance.demands()`, and its quantity.
    """

    def __init__(
        self,
        instance: Instance,
        router: Algorithm | str | None = None,
        *,
        start: Iterable[Source] | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> None:
        self._demands, available = instance.demands(), instance.available()
        rules = [lookup("sourcing", rule)(instance) for rule in ("nearest", "fewest")]
        given = [] if start is None else [_checked(instance, start)]
        self._choices = [self._by_line(x) for x in (*rules, *given)]
        lines, entries = defaultdict(list), defaultdict(list)
        for line, demand in enumerate(self._demands):
            lines[demand.sku].append(line)
        for index, entry in enumerate(instance.stock):
            entries[entry.sku].append(index)
        self.entries, self.parts = [], list[tuple[int, float]]()
        items, self._middles = [], list[float]()
        for sku, own in lines.items():
            if len(entries[sku]) < 2:
                continue
            groups = range(len(self.entries), len(self.entries) + len(entries[sku]))
            self.entries += entries[sku]
            wanted = [self._demands[k].quantity for k in own]
            unit = _unit(wanted, [available[k] for k in entries[sku]])
            for line in own:
                for low, high in pairwise(self._cuts(line, unit)):
                    self.parts.append((line, high - low))
                    self._middles.append((low + high) / 2)
                    items.append(([self._demands[line].list], high - low, groups))
        fixed = [(x.list, entries[x.sku][0]) for x in self._demands if len(entries[x.sku]) == 1]
        super().__init__(instance, router, progress, items, fixed)

    def sources(self, x: Genome) -> list[Source]:
        """The choice of the genome `x`. A line is not split where one place less costs no more."""
        x, genes = typed(self, x), defaultdict(list)
        for gene, (line, _) in enumerate(self.parts):
            genes[line].append(gene)
        found, least = [], self.cost(x)
        for line, demand in enumerate(self._demands):
            own = np.array(genes[line], dtype=np.int64)
            for old, new in permutations(np.unique(x[own]).tolist(), 2):
                joined = x.copy()
                joined[own[x[own] == old]] = new
                if new in x[own] and max(self.constraints(joined)) <= 0:
                    cost = self.cost(joined)
                    x, least = (joined, cost) if cost <= least else (x, least)
            amounts = defaultdict[int, float](float)
            for gene in own.tolist():
                amounts[self.entries[x[gene]]] += self.parts[gene][1]
            made = [Source(*demand[1:3], k, round(n, _DIGITS)) for k, n in amounts.items()]
            found += sorted(made) or self._choices[0][line]
        return found

    def _effort(self) -> Effort:
        enough, seconds = 2000 + 300 * self.n_var, min(4 + self.n_var / 50, 25)
        return Effort(enough, seconds, hot=0.04, cold=0.004, most_options=1000, most_taken=100)

    def _by_line(self, sources: Iterable[Source]) -> list[list[Source]]:
        """The sources of each demand."""
        found = defaultdict(list)
        for source in sources:
            found[source.order, source.line].append(source)
        return [found[demand.order, demand.line] for demand in self._demands]

    def _cuts(self, line: int, unit: float) -> list[float]:
        """Where a line's quantity is cut into parts: also wherever a start splits it."""
        cuts, count, quantity = {0.0}, 1, self._demands[line].quantity
        while count * unit < quantity:
            cuts.add(count * unit)
            count += max(count // 4, 1)
        for choice in self._choices:
            cuts.update(accumulate(source.quantity for source in choice[line][:-1]))
        inner = {round(cut, _DIGITS) for cut in cuts} - {0, round(quantity, _DIGITS)}
        return [0, *sorted(inner), quantity]

    def _starts(self) -> Iterator[Ints]:
        group_of = {entry: group for group, entry in enumerate(self.entries)}
        for choice in self._choices:
            x = []
            for (line, _), middle in zip(self.parts, self._middles, strict=True):
                ends = list(accumulate(source.quantity for source in choice[line][:-1]))
                x.append(group_of[choice[line][bisect(ends, middle)].stock])
            yield np.array(x, dtype=np.int64)


def _checked(instance: Instance, start: Iterable[Source]) -> tuple[Source, ...]:
    """The sources, if `check` would take them."""
    sources = tuple(Source(*source) for source in start)
    try:
        Plan(instance.name, "", 0, 0, (), sources=sources).applied_to(instance)
    except InvalidPlanError as error:
        raise InputError(f"start: {str(error).partition(': ')[2]}") from None
    return sources


def _unit(wanted: Sequence[float], available: Sequence[float]) -> float:
    """The smallest part of a SKU's lines; infinite if splitting one can bring nothing."""
    scarce = [quantity for quantity in available if 0 < quantity < sum(wanted)]
    amounts = [quantity for quantity in (*wanted, *scarce) if quantity]
    if not scarce:
        return math.inf
    return min(amounts) / 2 if any(x % 1 for x in amounts) else math.gcd(*map(int, amounts))
