"""A campaign's budgets, and where one does not make the runs equal."""

from collections.abc import Iterator, Mapping
from typing import Any

from pickopt._campaigns.define.campaign import Campaign
from pickopt._campaigns.define.methods import ResolvedMethod
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at
from pickopt._contracts.algorithm import LENGTH_LIMITS, Algorithm
from pickopt._contracts.settings import Configurable, section
from pickopt._files.settings_toml import LIMITS, dotted

# The searches that a budget for the router and the selector is easily taken to cover.
_REMEDIES = {
    "strategy": "set a limit such as strategy.seconds in the configuration",
    "batching": "add a limit such as batching.n_eval to the budget",
}


def named_budgets(campaign: Campaign) -> dict[str, dict[str, Any]]:
    """Each checked budget under its name in the report, such as `n_eval=5000`."""
    budgets: dict[str, dict[str, Any]] = {}
    for index, table in enumerate(campaign.budgets):
        with at(f"budgets[{index}]"):
            budget = check_budget(campaign.level, table)
            label = ", ".join(f"{key}={value}" for key, value in budget.items())
            if not budget or label in budgets:
                raise InputError("the budget is empty or given twice")
            budgets[label] = budget
    return budgets or {"own limits": {}}


def check_budget(level: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The budget with dotted keys. Raises `InputError` for an unknown limit or a bad value."""
    budget = dotted(table)
    for key, value in budget.items():
        owner, _, limit = key.rpartition(".")
        if limit not in LENGTH_LIMITS:
            raise InputError(unknown("limit", limit, LENGTH_LIMITS))
        if level == "strategy" and not owner:
            raise InputError(f"say whose limit it is: router.{key} or selector.{key}")
        if level == "front" and key == "n_gen":
            raise InputError("a front's budget is n_eval or seconds: not all have generations")
        Algorithm(**{limit: value})  # checks the value, though no configuration may take it
    return budget


def run_warnings(resolved: ResolvedMethod, budget: Mapping[str, Any]) -> Iterator[str]:
    """What makes a method's runs under this budget other than they seem."""
    yield from resolved.warnings
    for prefix, part in resolved.parts.items() if budget else ():
        limits, own = section(budget, prefix) if prefix else budget, _given_limits(part)
        if limits.keys() & LIMITS:
            for name in sorted(own.keys() - limits.keys()):
                if (key := f"{prefix}.{name}".lstrip(".")) not in resolved.idle:
                    yield f"its own {key}={own[name]} may end a run before the budget does"
        elif prefix in _REMEDIES and part.settings.keys() & LIMITS:
            inner = part.settings.get("algorithm")
            if not own and not (isinstance(inner, Configurable) and _given_limits(inner)):
                yield f"the budget does not limit the {prefix}'s own search; {_REMEDIES[prefix]}"


def _given_limits(part: Configurable) -> dict[str, Any]:
    """The limits on its own length that the user gave to `part`."""
    given = {name: part.settings[name] for name in part.given_settings & {*LIMITS}}
    return {name: value for name, value in given.items() if value is not None}
