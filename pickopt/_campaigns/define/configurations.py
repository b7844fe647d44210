"""Expand a campaign's configurations, grids and budgets into methods."""

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.budgets import named_budgets
from pickopt._campaigns.define.campaign import CHOICES, Campaign, Configuration
from pickopt._campaigns.define.front_method import FrontMethod
from pickopt._campaigns.define.methods import Method, without
from pickopt._campaigns.define.names import as_text, labels
from pickopt._campaigns.define.plan_methods import BatchingMethod, StrategyMethod, is_search
from pickopt._campaigns.define.problem_method import ProblemMethod
from pickopt._campaigns.results.plans import PICKER_KEYS
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at
from pickopt._contracts.algorithm import LENGTH_LIMITS
from pickopt._contracts.settings import Configurable
from pickopt._files.settings_toml import dotted

_KEYS = (*CHOICES, "preset", *PICKER_KEYS)  # those of a configuration that a grid may vary
_MOST_IN_GRID = 10_000


def expand(campaign: Campaign) -> dict[tuple[str, str], Method]:
    """The method for each (configuration's name, budget's name)."""
    check_level(campaign)
    budgets = named_budgets(campaign)
    methods: dict[tuple[str, str], Method] = {}
    for index, configuration in enumerate(campaign.configurations):
        with at(f"configurations[{index}]"):
            for name, point in _grid(configuration):
                for label, budget in budgets.items():
                    if (name, label) in methods:
                        raise InputError(f"the name {name!r} is used twice; give another name")
                    methods[name, label] = make_method(campaign, point, budget)
    names = list(dict.fromkeys(name for name, _ in methods))
    _check_pairs(campaign.compare or [], names)
    if campaign.control is not None and campaign.compare is not None:
        raise InputError("give control or compare, not both: each chooses the pairs to test")
    if campaign.control not in (None, *names):
        raise InputError(f"control: {unknown('configuration', campaign.control, names)}")
    return methods


def exact_method(campaign: Campaign, methods: Collection[Method]) -> Method | None:
    """The method that proves the optimum, if there is one problem and the level has one."""
    if campaign.level not in ("routing", "selection") or poses_several_problems(methods):
        return None
    first = next(iter(methods))
    assert isinstance(first, ProblemMethod)
    settings = {f"problem.{key}": value for key, value in first.problem_keywords.items()}
    return replace(
        first, algorithm="exact", preset="default", settings=settings, seeks_optimum=True
    )


def poses_several_problems(methods: Iterable[Method]) -> bool:
    """Whether the methods differ in a keyword of the problem that gives their cost."""
    kinds = ProblemMethod, BatchingMethod
    posed = (one.problem_keywords for one in methods if isinstance(one, kinds))
    return len({repr(sorted(keywords.items())) for keywords in posed}) > 1


def check_level(campaign: Campaign) -> None:
    """Refuse a key that has no meaning at the campaign's level."""
    level, wave = campaign.level, dotted(campaign.wave)
    if campaign.problem is not None and level in ("strategy", "front"):
        key = "strategy.routing_problem" if level == "strategy" else "front.problem"
        raise InputError(f"problem: a {level} takes {key} as a setting instead")
    if level == "front" and campaign.objective is not None:
        raise InputError("objective: fronts are ranked by hypervolume; name their `measures`")
    asked = {"objective": campaign.objective, "limits": campaign.limits}
    asked["measures"] = campaign.measures or any(x.measures for x in campaign.instances) or None
    for key in asked if level in ("routing", "selection") else ():
        if asked[key] is not None:
            raise InputError(f"{key}: the level {level} makes no plans, so it has only its cost")
    if wave and level not in ("selection", "sequencing", "batching"):
        raise InputError("wave: only the levels selection and sequencing, and batching, take it")
    for key in wave if level == "selection" else ():
        if key.startswith("selector") and key != "selector.objective":
            raise InputError(f"wave: {key} belongs in a configuration: selectors are what compete")
    for key in without(wave, "router") if level == "batching" else ():
        raise InputError(f"wave: {key} has no part in batching; only the router has")
    for key in wave.keys() - without(wave, "batching").keys():
        raise InputError(f"wave: {key} belongs in the options of the instances")


def _grid(configuration: Configuration) -> Iterator[tuple[str, Configuration]]:
    """Each point of the grid, with its name."""
    grid = dotted(configuration.grid)
    for key, values in grid.items():
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"grid: {key} must be a list of values to try")
        if key in fixed_values(configuration):
            raise InputError(f"grid: {key} also has a fixed value")
    if math.prod(map(len, grid.values())) > _MOST_IN_GRID:
        raise InputError(f"grid: the limit is {_MOST_IN_GRID:,} combinations")
    stem = name_parts(configuration)
    texts = itertools.product(*map(labels, grid.values()))
    for values, shown in zip(itertools.product(*grid.values()), texts, strict=True):
        name = ", ".join([*stem, *_name_parts_of(dict(zip(grid, shown, strict=True)))]) or "default"
        yield name, with_values(configuration, dict(zip(grid, values, strict=True)))


def fixed_values(configuration: Configuration) -> dict[str, Any]:
    """All that a configuration sets outside its grid, under the keys that a grid would use."""
    keys = {key: getattr(configuration, key) for key in _KEYS}
    if configuration.preset == "default":
        del keys["preset"]
    given = {key: value for key, value in keys.items() if value is not None}
    return given | dotted(configuration.settings)


def keeps_lists(level: str, configurations: Iterable[Configuration]) -> bool:
    """Whether any configuration runs on the lists as they were read."""
    named = ({*fixed_values(one), *one.grid} for one in configurations)
    return level != "batching" and not all("batching" in keys for keys in named)


def with_values(configuration: Configuration, point: Mapping[str, Any]) -> Configuration:
    """A copy of a configuration with the values of `point`, a point of a grid."""
    chosen = {key: value for key, value in point.items() if key in _KEYS}
    settings = {key: value for key, value in point.items() if key not in _KEYS}
    return structs.replace(
        configuration, **chosen, settings=dotted(configuration.settings) | settings
    )


def name_parts(configuration: Configuration) -> list[str]:
    """The parts of a configuration's name: the name given, or else what it chooses."""
    if configuration.name:
        return [configuration.name]
    chosen = fixed_values(structs.replace(configuration, settings={}))
    return _name_parts_of({key: as_text(value) for key, value in chosen.items()})


def _name_parts_of(texts: Mapping[str, str]) -> list[str]:
    """Parts of a name: an algorithm or preset stands alone, and a setting as `key=value`."""
    bare = [key for key in texts if key in (*CHOICES, "preset")]
    keyed = [f"{key}={text}" for key, text in texts.items() if key not in bare]
    return [*(texts[key] for key in bare), *keyed]


def make_method(campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Method:
    """The method of a configuration without a grid, under one budget."""
    owners = {key.rpartition(".")[0] for key in budget}
    for key in point.settings:
        owner, _, name = key.rpartition(".")
        if name in LENGTH_LIMITS and owner in owners:
            raise InputError(f"setting {key} would make the campaign's budget unequal")
    level, wave = campaign.level, dotted(campaign.wave)
    preset = "default" if point.preset is None else str(point.preset)
    if level == "strategy":
        if point.algorithm is not None:
            raise InputError("the level strategy takes strategy, router and selector, no algorithm")
        own = dict(point.settings)
        batching = own.pop("batching", None) if point.batching is None else point.batching
        limits = budget if is_search(batching) else without(budget, "batching")
        parts = point.strategy, point.router, point.selector, batching, _picker_changes(point)
        goal = shared_goal(campaign, own, point.strategy)
        return StrategyMethod(*parts, preset, {**goal, **own, **limits})
    if level == "front":
        return _front_method(campaign, point, budget)
    others = [key for key in (*CHOICES[1:], *PICKER_KEYS) if getattr(point, key) is not None]
    if point.algorithm is None or others:
        remark = f", not {' or '.join(others)}" if others else ""
        raise InputError(f'the level {level} takes algorithm = "..."{remark}')
    if level == "batching":
        settings = {**point.settings, **(budget if is_search(point.algorithm) else {})}
        return BatchingMethod(campaign.problem, wave, point.algorithm, preset, settings)
    problem, settings = campaign.problem or level, {**point.settings, **budget}
    wave = shared_goal(campaign, wave, None) | wave
    return ProblemMethod(level, problem, wave, point.algorithm, preset, settings)


def _front_method(campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Method:
    """The method of a configuration at the level front."""
    if point.preset not in (None, "default"):
        raise InputError("the level front has no preset; set that of a part, as router.preset")
    own = dotted(point.settings)
    for key in own.keys() & {
        "front.measures",
        *(["front.n_eval", "front.seconds"] if budget else []),
    }:
        raise InputError(f"setting {key} would make the configurations' runs unequal")
    parts = {key: getattr(point, key) for key in CHOICES[1:] if getattr(point, key) is not None}
    limits = {key if "." in key else f"front.{key}": value for key, value in budget.items()}
    settings = {**shared_goal(campaign, own, point.strategy), **parts, **own, **limits}
    return FrontMethod(point.algorithm, _picker_changes(point), settings)


def _picker_changes(point: Configuration) -> dict[str, Any]:
    """Those of the `PICKER_KEYS` that a configuration gives."""
    return {key: getattr(point, key) for key in PICKER_KEYS if getattr(point, key) is not None}


def shared_goal(campaign: Campaign, own: Mapping[str, Any], strategy: object) -> dict[str, Any]:
    """The campaign's objective and limits as settings, less those set in `own` or on `strategy`."""
    given = {key.split(".")[1] for key in own if key.startswith("strategy.")}
    if isinstance(strategy, Configurable):
        given |= strategy.given_settings
    shared = {"objective": campaign.objective, "limits": campaign.limits}
    return {f"strategy.{k}": v for k, v in shared.items() if v is not None and k not in given}


def _check_pairs(pairs: list[tuple[str, str]], names: list[str]) -> None:
    """Refuse a pair in `compare` that is repeated, or names no configuration."""
    seen = set()
    for index, pair in enumerate(pairs):
        with at(f"compare[{index}]"):
            for name in pair:
                if name not in names:
                    raise InputError(unknown("configuration", name, names))
            if pair[0] == pair[1] or frozenset(pair) in seen:
                raise InputError("each pair needs two configurations, and may be given once")
            seen.add(frozenset(pair))
