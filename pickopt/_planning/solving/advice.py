"""What a user is told of a run: choices that would shorten it, and what its plan misses."""

import logging

from pickopt._contracts.algorithm import make_algorithm
from pickopt._contracts.measures import measure
from pickopt._contracts.registry import name_of
from pickopt._model.plan import Plan
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave
from pickopt._planning.wave.routes import LONG_LIST
from pickopt._planning.wave.state import goal_of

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
    """Say which of the goal's limits a plan exceeds, and whether orders are late."""
    instance, log = wave.instance, logging.getLogger("pickopt")
    if instance.due_times and (late := measure(instance, plan, "late-orders")):
        seconds = measure(instance, plan, "tardiness")
        message = "%s: %d of %d orders with a due time are late, by %.10g s in all"
        lateness_log.warning(
            message, plan.strategy, late, len(instance.due_times), round(seconds, 2)
        )
    for name, most in goal_of(wave).limits.items():
        if (value := measure(instance, plan, goal_of(wave).functions[name])) > most + 1e-6:
            message = "%s found no plan within its limits: %s is %.10g, not at most %.10g"
            log.warning(message, plan.strategy, name, value, most)
