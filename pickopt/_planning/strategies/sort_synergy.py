"""The study's strategy."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from pickopt._common.errors import InputError, PluginError
from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain
from pickopt._planning.savings import SavingsMatrix
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

Rule = Callable[[SavingsMatrix, Chain], Sequence[int]]


def largest_saving(savings: SavingsMatrix, chain: Chain) -> Sequence[int]:
    """The study's sequencing rule: the best list after the current one, or else the best pair.

    Ties go to the list that comes first in the instance.
    """
    lists = chain.remaining
    if len(lists) == 1:
        return [lists[0]]
    if chain.current:
        return [lists[savings.row(chain.current.list, lists).argmax()]]
    first, second = np.unravel_index(savings.among(lists).argmax(), (len(lists), len(lists)))
    return [lists[first], lists[second]]


class SortSynergy(Strategy):
    """Always pick next the list for which the current tour saves most."""

    rule: Any = None  # (savings, chain) -> the lists to pick next; None is `largest_saving`

    def tours(self, wave: Wave) -> list[Tour]:
        rule = self.rule or largest_saving
        if not callable(rule):
            raise InputError(f"setting rule={rule!r}: expected a function (savings, chain)")
        return follow_rule(rule, SavingsMatrix(wave), Chain(wave))


def follow_rule(rule: Rule, savings: SavingsMatrix, chain: Chain) -> list[Tour]:
    while chain.remaining:
        answer = rule(savings, chain)
        chosen = list(answer) if isinstance(answer, Iterable) else []
        if not chosen:
            raise PluginError(f"the sequencing rule returned {answer!r}, not one or more lists")
        for index in chosen:
            chain.append(index)  # carry for it, then re-route what remains of it
        if chain.current:
            savings.update(chain.current)
    return chain.tours()
