"""The settings of a run that the user gave, and that can have no effect."""

import logging
from collections.abc import Mapping
from typing import Any

from pickopt._contracts.algorithm import Budget
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import Configurable, idle_notice
from pickopt._planning.parts import INNER
from pickopt._planning.strategies.base import Strategy, goal_ignored
from pickopt._planning.wave import Wave

_log = logging.getLogger("pickopt")
_said: set[str] = set()

# Every plan of every release has these among its settings, and nobody writes them all by hand.
_IN_EVERY_PLAN = {
    *(f"strategy.{name}" for name in ("routing_problem", "selection_problem", "max_carry")),
    *(f"{kind}.{name}" for kind in ("router", "selector") for name in Budget.__dataclass_fields__),
}


def idle_settings(strategy: Strategy, wave: Wave) -> dict[str, str]:
    """Each such key with the reason, for what `prepare` returns. Nothing is solved."""
    if wave._arguments is None:
        return {}
    void = {key: reason for key, reason in wave._arguments.items() if reason}
    if wave._is_replay:
        return void
    parts: dict[str, Configurable] = {
        "strategy": strategy,
        "router": wave.router,
        "selector": wave.selector,
    }
    given = dict.fromkeys(wave._arguments)
    idle: dict[str, str] = {}
    for head, part in parts.items():
        given |= dict.fromkeys(f"{head}.{n}" for n in part.settings if n in part.given_settings)
        idle |= {f"{head}.{key}": reason for key, reason in part.idle_settings().items()}
    if wave.instance.picker.carry_ahead > 1:
        given["carry_ahead"] = None
    batched = wave.instance.batching
    if batched and "batching.fill" in batched.settings and "batching" not in given:
        given["batching.fill"] = None
    for unused, reason in (_idle_in_any_strategy(wave) | strategy.idle_in(wave)).items():
        idle |= {key: reason for key in (*given, *idle) if f"{key}.".startswith(f"{unused}.")}
    idle |= void
    # Setting `inner.pop_size` has also given `inner`, which the user never wrote.
    implied = {key.rpartition(".")[0] for key in wave._arguments} - wave._arguments.keys()
    return {key: reason for key, reason in idle.items() if key not in implied}


def unused_in_run(strategy: Strategy, wave: Wave) -> dict[str, str]:
    """The keys that a finished run has shown to have no effect, each with the reason."""
    idle = {
        key: "no such strategy was run inside this one"
        for key in wave._arguments or ()
        if key.startswith(f"{INNER}.")
        and not any(key.startswith(f"{INNER}.{name}.") for name in wave._inner_parts)
    }
    if any(key.startswith("front.") for key in wave._arguments or ()):
        idle["front"] = "only pickopt.front repeats a plan of a front"
    if not ("goal" in wave._used or wave._is_replay):
        reason = f"{name_of(type(strategy), 'strategy')} never uses wave.value or wave.goal"
        given = dict(zip(("strategy.objective", "strategy.limits"), wave._goal_given, strict=True))
        ignored = goal_ignored(wave, reason, selects=True)
        idle |= {key: reason for key in ignored if given[key] is not None}
    return idle


def warn_of(idle: Mapping[str, str]) -> None:
    """Log each idle key. An idle selector is told of once, since a loop names one for all runs."""
    for key, reason in idle.items():
        if (notice := idle_notice(key, reason)) not in _said:
            _log.warning("%s", notice)
        if key == "selector":
            _said.add(notice)


def is_replay(settings: Mapping[str, Any]) -> bool:
    """Whether these settings were taken from a plan, and so include those without effect."""
    return settings.keys() >= _IN_EVERY_PLAN


def _idle_in_any_strategy(wave: Wave) -> dict[str, str]:
    """The keys that have no effect with this router and selector, whatever the strategy."""
    idle = {
        f"{kind}.time_operators": "a plan keeps no timings; a Result and a campaign do"
        for kind, part in (("router", wave.router), ("selector", wave.selector))
        if part.settings.get("time_operators")
    }
    if wave.router.is_policy and isinstance(wave.selector, lookup("selector", "nested-ga")):
        idle["selector.inner"] = "the routing policy scores each selection"
    if wave._selector_has_estimates and wave.selector.leaders and not wave._n_leaders:
        idle["selector.leaders"] = "estimates hold only for the built-in problems and no policy"
    return idle
