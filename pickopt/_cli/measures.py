"""The measures that commands print beside a plan's time and distance."""

from collections.abc import Iterable

import pickopt
from pickopt._cli.console import number


def shown_measures(instance: "pickopt.Instance", plans: Iterable["pickopt.Plan"]) -> list[str]:
    """The clock's measures that apply, and the registered ones that the plans were made for."""
    from pickopt._contracts.measures import measures_for

    named = [
        name
        for plan in plans
        for key in ("strategy.objective", "strategy.limits")
        for name in _measure_names_in(plan.settings.get(key))
        if name in pickopt.registered("measure")
    ]
    always = "time", "distance", "staged-volume"  # each command has its own place for these
    return [name for name in dict.fromkeys(measures_for(instance) + named) if name not in always]


def _measure_names_in(objective: object) -> list[str]:
    if isinstance(objective, str):
        return [name.strip() for name in objective.split(",")]
    parts = objective if isinstance(objective, list | dict) else ()
    return [name for part in parts for name in _measure_names_in(part)]


def print_measures(instance: "pickopt.Instance", plan: "pickopt.Plan") -> None:
    """One line with `shown_measures`, if there are any."""
    if names := shown_measures(instance, [plan]):
        print(", ".join(f"{x} {number(pickopt.measure(instance, plan, x))}" for x in names))
