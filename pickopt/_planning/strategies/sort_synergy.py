"""The study's strategy."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pickopt._common.errors import InputError, PluginError
from pickopt._common.types import PositiveCount
from pickopt._contracts.fast_paths import unchanged
from pickopt._contracts.measures import SUMS
from pickopt._model.past import past_of
from pickopt._model.plan import Plan, Tour
from pickopt._planning.building.chain import Chain
from pickopt._planning.building.savings import SavingsMatrix, require_room
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy
from pickopt._planning.strategies.plain import best_of, clock_matters, order_of_urgency, plain_plans
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, fast_paths, given_goal

Rule = Callable[[SavingsMatrix, Chain], Sequence[int]]

_log = logging.getLogger("pickopt")
_MOST_LISTS_WITHOUT_WINDOW, _USUAL_WINDOW = 10_000, 200
_STEERED_BY = frozenset({*SUMS, "makespan", "tardiness", "late-orders"})


def largest_saving(savings: SavingsMatrix, chain: Chain) -> Sequence[int]:
    """The study's sequencing rule: the best list after the current one, or else the best pair.

    It chooses among `chain.eligible`, and ties go to the list that comes first there. Where a
    pair would keep its second list from a colleague or from its due time, only the first is taken.

    Parameters
    ----------
    savings
        What each list saves after each other.
    chain
        The plan so far.
    """
    lists, instance = chain.eligible, chain.wave.instance
    if len(lists) == 1:
        return [lists[0]]
    if chain.current:
        return [savings.best([chain.current.list], lists)[1]]
    pair = list(savings.best(lists, lists))
    return pair[:1] if instance.due_times or len(lists) < 2 * instance.picker.count else pair


class SortSynergy(Strategy):
    """The study's strategy: always pick next the list for which the current tour saves most.

    In a team, the first free picker chooses. Under due times the choice is among the lists that
    make no order later. The plan is never worse by the objective than the lists as given, by due
    time, by release or longest first.
    """

    rule: Any = None
    """A function `(savings, chain)` that returns the lists which `chain.picker` takes next. None
    is `largest_saving`. A rule of your own alone decides the order."""
    window: PositiveCount | None = None
    """The next list is chosen among the first so many that remain, by due time if there are any.
    None is all of them, or 200 in a wave of over 10,000 lists."""

    def idle_in(self, wave: Wave) -> dict[str, str]:
        as_published = self.rule in (None, largest_saving) and unchanged(self, SortSynergy, "tours")
        return (ONE_AHEAD if as_published else {}) | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        rule = self.rule or largest_saving
        if not callable(rule):
            raise InputError(f"setting rule={rule!r}: expected a function (savings, chain)")
        window = window_for(wave, self.window)
        if rule is not largest_saving:
            chain = Chain(wave, window, order=order_of_urgency(wave))
            return follow_rule(self._copy_of(rule, wave), SavingsMatrix(wave), chain)
        warn_of_unsteered("sort-synergy", wave)
        plans = [greedy_plan(each, SavingsMatrix(each), window) for each in waves_to_plan(wave)]
        # In the study's own setting, its rule alone decides what is carried.
        beyond_study = clock_matters(wave) or not wave.goal.functions.keys() <= SUMS
        return best_tours(wave, [*plans, *plain_plans(wave, carrying=beyond_study)])

    def _copy_of(self, rule: Rule, wave: Wave) -> Rule:
        """A copy of a user's rule, since it may keep state that runs must not share."""
        try:
            return copy.deepcopy(rule, {id(self): self, id(wave.instance): wave.instance})
        except Exception as error:
            _log.warning("the rule cannot be copied (%s), so all its runs share its state", error)
            return rule


def greedy_plan(wave: Wave, savings: SavingsMatrix, window: int) -> list[Tour]:
    """The plan of the study's rule."""
    return follow_rule(largest_saving, savings, Chain(wave, window, order=order_of_urgency(wave)))


def best_tours(wave: Wave, plans: Iterable[list[Tour] | Plan]) -> list[Tour]:
    """The tours of the best of some `plans`."""
    best = best_of(wave, plans)
    return list(best.tours) if isinstance(best, Plan) else best


def waves_to_plan(wave: Wave) -> Iterator[Wave]:
    """Yield the wave; and for some goals the same for one picker without times, who saves most."""
    goal, instance = wave.goal, wave.instance
    leading = {*goal.limits, *goal.ranks[0]}
    may_ignore = clock_matters(wave) and not past_of(instance)
    if not (may_ignore and leading <= SUMS):
        yield wave
    if may_ignore and (leading <= SUMS or not leading <= _STEERED_BY):
        alone = replace(instance.picker, count=1)
        yield changed(
            wave, instance=replace(instance, picker=alone, release_times={}, due_times={})
        )


def warn_of_unsteered(name: str, wave: Wave) -> None:
    """Say which of the goal's measures the strategy `name` cannot steer by."""
    others = [measure for measure in wave.goal.functions if measure not in _STEERED_BY]
    if others and not given_goal(wave).is_inherited:
        _log.warning(
            "%s steers by savings and the clock, so %s only chooses among its few plans; "
            "joint pursues any measure",
            name,
            " and ".join(others),
        )


def window_for(wave: Wave, window: int | None) -> int:
    """How many lists are open at a time. Refuses at once a matrix that cannot fit."""
    if window is None and len(wave) > _MOST_LISTS_WITHOUT_WINDOW:
        window = _USUAL_WINDOW
        _log.info("a long wave: each next list is chosen among %d (strategy.window)", window)
    window = min(window or len(wave), len(wave))
    require_room(window, window, copies=2 if fast_paths(wave).leaders else 1)
    return window


def follow_rule(rule: Rule, savings: SavingsMatrix, chain: Chain) -> list[Tour]:
    """Append the lists that `rule` chooses until none remains, and return the tours."""
    team = chain._team
    for route in team.last.values():  # of promised lists
        savings.update(route)
    while chain.remaining:
        answer, picker = rule(savings, chain), chain.picker
        chosen = list(answer) if isinstance(answer, Iterable) else []
        if not chosen:
            raise PluginError(f"the sequencing rule returned {answer!r}, not one or more lists")
        for index in chosen:
            picker = chain._picker_for(index, None if index in chain._picker_of else picker)
            before, carrier = team.last.get(picker), team.carrier(picker, index)
            # Carry for it, then re-route what remains of it.
            chain.append(index, savings._lines_already_selected(carrier, index), picker=picker)
            if before:
                savings._forget_row(before.list)
        if current := chain.current_of(picker):
            savings.update(current)
    return chain.tours()
