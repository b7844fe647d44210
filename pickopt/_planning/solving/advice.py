"""What a user is told of a run: choices that would shorten it, and what its plan misses."""

import logging

import numpy as np

from pickopt._contracts.algorithm import make_algorithm
from pickopt._contracts.measures import measure
from pickopt._contracts.registry import name_of
from pickopt._model.instance import Instance
from pickopt._model.past import batch_of, whole_instance
from pickopt._model.plan import Plan
from pickopt._model.timetable import by_picker, first_starts
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import LONG_LIST
from pickopt._planning.wave.state import goal_of, run_of

_QUICK_WINDOW = 50

lateness_log = logging.getLogger("pickopt.lateness")


def faster_choices(strategy: Strategy, wave: Wave, what: str) -> str:
    """The settings that would shorten the work `what` on this wave, in words."""
    settings, choices = strategy.settings, []
    kind = "router" if what.startswith("routing") else "selector"
    if kind == "selector" and not what.startswith("selecting"):
        window = settings.get("window", 0)
        if min(len(wave) if window is None else window, len(wave)) > 2 * _QUICK_WINDOW:
            choices.append(f"strategy.window={_QUICK_WINDOW}")
        if what not in ("savings matrix", "tours"):
            own = ("width",) if what == "beam" else ("n_iter", "n_eval", "seconds")
            choices += [f"a lower strategy.{name}" for name in own if name in settings]
    algorithm = wave.router if kind == "router" else wave.selector
    if name_of(type(algorithm), kind) != "exact" and not algorithm.is_policy:
        plain = wave.plain_routing if kind == "router" else wave.plain_selection
        if kind == "selector":  # an exact selection among so many lines may take longer still
            plain &= all(len(x.lines) < LONG_LIST for x in wave.instance.lists)
        if plain and not make_algorithm(kind, "exact").layout_refusal(wave.instance.layout):
            choices.append(f"the {kind} exact")
        else:
            choices.append(f"a lower {kind}.n_eval")
    return ", or ".join(choices)


def warn_of_outcome(wave: Wave, plan: Plan) -> None:
    """Say whether pickers are idle or orders late, and which of the goal's limits are exceeded."""
    instance, log = wave.instance, logging.getLogger("pickopt")
    if instance._has_clock and (notice := _idle_notice(wave, plan)):
        lateness_log.warning("%s: %s", plan.strategy, notice)
    if (n_due := len(whole_instance(instance).due_times)) and (
        late := measure(instance, plan, "late-orders")
    ):
        seconds = measure(instance, plan, "tardiness")
        message = "%s: %d of %d orders with a due time are late, by %.10g s in all"
        lateness_log.warning(message, plan.strategy, late, n_due, round(seconds, 2))
    for name, most in goal_of(wave).limits.items():
        if (value := measure(instance, plan, goal_of(wave).functions[name])) > most + 1e-6:
            message = "%s found no plan within its limits: %s is %.10g, not at most %.10g"
            log.warning(message, plan.strategy, name, value, most)


def _idle_notice(wave: Wave, plan: Plan) -> str | None:
    """Words on pickers who are idle or wait long while there is work, if a setting could help."""
    instance, count = plan.applied_to(wave.instance), wave.instance.picker.count
    idle, (waits, picker, since) = count - len(by_picker(plan.tours)), _longest_wait(instance, plan)
    notice = f"{idle} of {count} pickers {'has' if idle == 1 else 'have'} nothing to do"
    goal, pursued = goal_of(wave), "goal" in run_of(wave).used
    measures = [x for x in ("makespan", "turnover") if not (pursued and x in goal.ranks[0])]
    rank = "tardiness," if "tardiness" in goal.ranks[0] else ""
    change = f"strategy.objective={rank}{measures[0]},time" if measures else None
    if waits > max((tour.time for tour in plan.tours), default=0):
        if not idle:
            notice = (
                f"picker {picker} waits {waits:.0f} s from {since:.0f} while lists are released"
            )
        if plan.settings.get("strategy.wait"):
            change = "a lower strategy.wait"
        elif change and not pursued:
            change = f"sort-synergy or joint with {change}"
    elif idle and any(len(batch_of(x).orders) > 1 for x in instance.lists):
        rebatched = plan.lists != (wave.instance.batching and wave.instance.batching.lists)
        if not (rebatched or plan.strategy == "rebatch"):
            change = "the strategy rebatch, which can split a list's orders,"
        elif "makespan" in goal.functions:
            return None
    else:
        return None
    return change and f"{notice}; {change} would change that"


def _longest_wait(instance: Instance, plan: Plan) -> tuple[float, int, float]:
    """The longest that a picker is free while a released list is not begun; who, and from when."""
    table, ready, tours = instance._table, first_starts(instance), by_picker(plan.tours)
    work = [tour for tour in plan.tours if tour.picks]
    starts = np.array([tour.start for tour in work], dtype=float)
    releases = instance._times.list_releases[[table.index[tour.list] for tour in work]]
    least, longest = max((tour.time for tour in work), default=0), (0.0, 0, 0.0)
    starts, releases = starts[starts - releases > least], releases[starts - releases > least]
    for picker in [*tours, *[k for k in range(len(ready)) if k not in tours][:1]]:
        own = tours.get(picker, [])
        gaps = zip(
            [ready[picker], *(x.end for x in own)],
            [*(x.start or 0.0 for x in own), np.inf],
            strict=True,
        )
        for free, until in gaps:
            if len(starts) and until - free > least:
                since = np.maximum(releases, free)
                k = (waits := np.minimum(starts, until) - since).argmax()
                longest = max(longest, (float(waits[k]), picker, float(since[k])))
    return longest
