"""How the strategies that go by savings choose among their plans for the goal."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pickopt._contracts.measures import SUMS
from pickopt._model.plan import Tour
from pickopt._planning.building.chain import tours_of
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import changed, given_goal

_log = logging.getLogger("pickopt")
_STEERED_BY = frozenset({*SUMS, "makespan", "tardiness", "late-orders"})

Builder = Callable[[Wave], Sequence[list[Tour]]]


def best_for_goal(wave: Wave, build: Builder) -> list[Tour]:
    """The best of the plans that `build` makes for a wave, and of some that carry nothing.

    Where the clock does not count, one picker saves most, so `build` then gets the wave without it.
    """
    goal, timed = wave.goal, wave.instance._has_clock
    if not timed and goal.functions.keys() == {wave.objective}:
        return min(build(wave), key=wave.total)
    leading = {*goal.limits, *goal.ranks[0]}
    waves = [wave] if not (timed and leading <= SUMS) else []
    if timed and (leading <= SUMS or not leading <= _STEERED_BY):
        alone = replace(wave.instance.picker, count=1)
        untimed = replace(wave.instance, picker=alone, release_times={}, due_times={})
        waves.append(changed(wave, instance=untimed))
    plans = [plan for each in waves for plan in build(each)]
    return min([*plans, *_without_carrying(wave)], key=wave.value)


def _without_carrying(wave: Wave) -> list[list[Tour]]:
    """Plans that carry nothing: in the order given, by due time, by release, and longest first."""
    tours, instance = tours_of(wave, wave.routes()), wave.instance
    keys = [np.zeros(len(wave))]
    keys += [wave.dues] if instance.due_times else []
    keys += [wave.releases] if instance.release_times else []
    keys += [-wave.durations] if instance.picker.count > 1 else []
    return [[tours[k] for k in np.argsort(key, kind="stable")] for key in keys]


def order_of_urgency(wave: Wave) -> list[int]:
    """The lists by due time, then by release, then as given."""
    return np.lexsort((wave.releases, wave.dues)).tolist()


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
