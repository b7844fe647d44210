"""The study's strategy."""

import copy
import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pickopt._common.errors import InputError, PluginError
from pickopt._common.types import PositiveCount
from pickopt._contracts.standin import unchanged
from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain
from pickopt._planning.savings import SavingsMatrix, require_room
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy
from pickopt._planning.wave import Wave

Rule = Callable[[SavingsMatrix, Chain], Sequence[int]]

_log = logging.getLogger("pickopt")
_MOST_LISTS_WITHOUT_WINDOW, _USUAL_WINDOW = 10_000, 200


def largest_saving(savings: SavingsMatrix, chain: Chain) -> Sequence[int]:
    """The study's sequencing rule: the best list after the current one, or else the best pair.

    Ties go to the list that comes first in the instance.
    """
    lists = chain.remaining
    if len(lists) == 1:
        return [lists[0]]
    if chain.current:
        return [savings.best([chain.current.list], lists)[1]]
    return list(savings.best(lists, lists))


class SortSynergy(Strategy):
    """Always pick next the list for which the current tour saves most."""

    rule: Any = None  # (savings, chain) -> the lists to pick next; None is `largest_saving`
    window: PositiveCount | None = None  # the next list is chosen among the first so many left

    def idle_in(self, wave: Wave) -> dict[str, str]:
        as_published = self.rule in (None, largest_saving) and unchanged(self, SortSynergy, "tours")
        return (ONE_AHEAD if as_published else {}) | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        rule = self.rule or largest_saving
        if not callable(rule):
            raise InputError(f"setting rule={rule!r}: expected a function (savings, chain)")
        window = window_for(wave, self.window)
        return follow_rule(self._fresh(rule, wave), SavingsMatrix(wave), Chain(wave, window))

    def _fresh(self, rule: Rule, wave: Wave) -> Rule:
        """A rule may keep state, which runs must not share."""
        try:
            return copy.deepcopy(rule, {id(self): self, id(wave.instance): wave.instance})
        except Exception as error:
            _log.warning("the rule cannot be copied (%s), so all its runs share its state", error)
            return rule


def window_for(wave: Wave, window: int | None) -> int:
    """How many lists are open at a time. Refuses at once a matrix that cannot fit."""
    if window is None and len(wave) > _MOST_LISTS_WITHOUT_WINDOW:
        window = _USUAL_WINDOW
        _log.info("a long wave: each next list is chosen among %d (strategy.window)", window)
    window = min(window or len(wave), len(wave))
    require_room(window, window, copies=2 if wave._leaders else 1)
    return window


def follow_rule(rule: Rule, savings: SavingsMatrix, chain: Chain) -> list[Tour]:
    done: list[int] = []
    while chain.remaining:
        answer = rule(savings, chain)
        chosen = list(answer) if isinstance(answer, Iterable) else []
        if not chosen:
            raise PluginError(f"the sequencing rule returned {answer!r}, not one or more lists")
        for index in chosen:
            # Carry for it, then re-route what remains of it.
            chain.append(index, savings._lines_for(chain.current, index))
        if chain.current:
            savings.update(chain.current)
        for index in done:
            savings._forget(index)
        done = chosen
    return chain.tours()
