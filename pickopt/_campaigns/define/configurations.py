"""Expand a campaign's configurations, grids and budgets into methods."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from pickopt._campaigns.define.campaign import Campaign, Configuration, dotted
from pickopt._campaigns.define.methods import Method, ProblemMethod, StrategyMethod
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at
from pickopt._contracts.algorithm import LENGTH_LIMITS
from pickopt._contracts.registry import name_of

_CHOICES = ("algorithm", "strategy", "router", "selector")
_MOST_IN_GRID = 10_000


def expand(campaign: Campaign) -> dict[tuple[str, str], Method]:
    """The method for each (configuration's name, budget's name)."""
    _check_level(campaign)
    budgets = named_budgets(campaign)
    methods: dict[tuple[str, str], Method] = {}
    for index, configuration in enumerate(campaign.configurations):
        with at(f"configurations[{index}]"):
            for name, point in _grid(configuration):
                for label, budget in budgets.items():
                    if (name, label) in methods:
                        raise InputError(f"the name {name!r} is used twice; give another name")
                    methods[name, label] = _method(campaign, point, budget)
    names = list(dict.fromkeys(name for name, _ in methods))
    _check_pairs(campaign.compare or [], names)
    if campaign.control is not None and campaign.compare is not None:
        raise InputError("give control or compare, not both: each chooses the pairs to test")
    if campaign.control not in (None, *names):
        raise InputError(f"control: {unknown('configuration', campaign.control, names)}")
    return methods


def exact_method(campaign: Campaign) -> Method | None:
    """The method that proves the optimum, at the levels that have one."""
    if campaign.level not in ("routing", "selection"):
        return None
    return _problem_method(campaign, "exact", "default", {}, seeks_optimum=True)


def _check_level(campaign: Campaign) -> None:
    level = campaign.level
    if campaign.problem is not None and level == "strategy":
        raise InputError("problem: a strategy takes strategy.routing_problem as a setting instead")
    if campaign.wave and level not in ("selection", "sequencing"):
        raise InputError("wave: only the levels selection and sequencing take it")
    for key in dotted(campaign.wave) if level == "selection" else ():
        if key.startswith("selector") and key != "selector.objective":
            raise InputError(f"wave: {key} belongs in a configuration: selectors are what compete")


def named_budgets(campaign: Campaign) -> dict[str, dict[str, Any]]:
    budgets: dict[str, dict[str, Any]] = {}
    for index, table in enumerate(campaign.budgets):
        with at(f"budgets[{index}]"):
            budget = dotted(table)
            for key in budget:
                owner, _, limit = key.rpartition(".")
                if limit not in LENGTH_LIMITS:
                    raise InputError(unknown("limit", limit, LENGTH_LIMITS))
                if campaign.level == "strategy" and not owner:
                    raise InputError(f"say whose limit it is: router.{key} or selector.{key}")
            label = ", ".join(f"{key}={value}" for key, value in budget.items())
            if not budget or label in budgets:
                raise InputError("the budget is empty or given twice")
            budgets[label] = budget
    return budgets or {"own limits": {}}


def _grid(configuration: Configuration) -> Iterator[tuple[str, Configuration]]:
    """Each point of the grid, with its name."""
    grid, settings = dotted(configuration.grid), dotted(configuration.settings)
    given = {key: value for key in _CHOICES if (value := getattr(configuration, key)) is not None}
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"grid: {key} must be a list of values to try")
        if (
            key in settings
            or key in given
            or (key == "preset" and configuration.preset != "default")
        ):
            raise InputError(f"grid: {key} also has a fixed value")
    if math.prod(map(len, grid.values())) > _MOST_IN_GRID:
        raise InputError(f"grid: the limit is {_MOST_IN_GRID:,} combinations")
    stem = [configuration.name] if configuration.name else list(map(_text, given.values()))
    if not configuration.name and configuration.preset != "default":
        stem.append(configuration.preset)
    for values in itertools.product(*grid.values()):
        point = dict(zip(grid, values, strict=True))
        chosen = {key: point.pop(key) for key in grid if key in (*_CHOICES, "preset")}
        words = [*map(_text, chosen.values()), *(f"{k}={_text(v)}" for k, v in point.items())]
        yield (
            ", ".join([*stem, *words]) or "default",
            msgspec.structs.replace(configuration, **chosen, settings=settings | point),
        )


def _text(value: Any) -> str:
    if value is None or isinstance(value, str | int | float | list | tuple):
        return str(value)
    return name_of(value if hasattr(value, "__name__") else type(value)).rpartition(".")[2]


def _method(campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Method:
    owners = {key.rpartition(".")[0] for key in budget}
    for key in point.settings:
        owner, _, name = key.rpartition(".")
        if name in LENGTH_LIMITS and owner in owners:
            raise InputError(f"setting {key} would make the campaign's budget unequal")
    settings, preset = {**point.settings, **budget}, str(point.preset)
    if campaign.level == "strategy":
        if point.algorithm is not None:
            raise InputError("the level strategy takes strategy, router and selector, no algorithm")
        strategy = "sort-synergy" if point.strategy is None else point.strategy
        return StrategyMethod(strategy, point.router, point.selector, preset, settings)
    if point.algorithm is None or any(getattr(point, key) is not None for key in _CHOICES[1:]):
        raise InputError(
            f'the level {campaign.level} takes algorithm = "...", not strategy, router or selector'
        )
    return _problem_method(campaign, point.algorithm, preset, settings)


def _problem_method(
    campaign: Campaign,
    algorithm: Any,
    preset: str,
    settings: Mapping[str, Any],
    seeks_optimum: bool = False,
) -> ProblemMethod:
    problem, wave = campaign.problem or campaign.level, dotted(campaign.wave)
    return ProblemMethod(campaign.level, problem, wave, algorithm, preset, settings, seeks_optimum)


def _check_pairs(pairs: list[tuple[str, str]], names: list[str]) -> None:
    seen = set()
    for index, pair in enumerate(pairs):
        with at(f"compare[{index}]"):
            for name in pair:
                if name not in names:
                    raise InputError(unknown("configuration", name, names))
            if pair[0] == pair[1] or frozenset(pair) in seen:
                raise InputError("each pair needs two configurations, and may be given once")
            seen.add(frozenset(pair))
