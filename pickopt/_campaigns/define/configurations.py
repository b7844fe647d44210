"""Expand a campaign's configurations, grids and budgets into methods."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, cast

from msgspec import structs

from pickopt._campaigns.define.budgets import named_budgets
from pickopt._campaigns.define.campaign import CHOICES, Campaign, Configuration
from pickopt._campaigns.define.grids import as_text, grid_points
from pickopt._campaigns.define.levels import method_class
from pickopt._campaigns.define.methods import AlgorithmMethod, Method
from pickopt._campaigns.define.problem_method import ProblemMethod
from pickopt._campaigns.results.plans import PICKER_KEYS
from pickopt._common.errors import InputError, unknown
from pickopt._common.reference.declarations import declared_settings
from pickopt._common.values import at
from pickopt._contracts.algorithm import LENGTH_LIMITS, Algorithm
from pickopt._contracts.registry import KINDS, lookup, registered
from pickopt._files.settings_toml import dotted

_KEYS = (*CHOICES, "preset", *PICKER_KEYS)  # those of a configuration that a grid may vary


def expand(campaign: Campaign) -> dict[tuple[str, str], Method]:
    """The method for each (configuration's name, budget's name)."""
    method_class(campaign.level).check(campaign)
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
    first = next(iter(methods))
    if not isinstance(first, ProblemMethod) or not first.has_exact:
        return None
    if poses_several_problems(methods):
        return None
    settings = {f"problem.{key}": value for key, value in first.problem_keywords.items()}
    return replace(
        first, algorithm="exact", preset="default", settings=settings, seeks_optimum=True
    )


def poses_several_problems(methods: Iterable[Method]) -> bool:
    """Whether the methods differ in a keyword of the problem that gives their cost."""
    posed = (one.problem_keywords for one in methods if isinstance(one, AlgorithmMethod))
    return len({repr(sorted(keywords.items())) for keywords in posed}) > 1


def _grid(configuration: Configuration) -> Iterator[tuple[str, Configuration]]:
    """Each point of the grid, with its name."""
    stem = name_parts(configuration)
    for values, texts in grid_points(configuration.grid, fixed_values(configuration)):
        name = ", ".join([*stem, *_name_parts_of(texts)]) or "default"
        yield name, with_values(configuration, values)


def fixed_values(configuration: Configuration) -> dict[str, Any]:
    """All that a configuration sets outside its grid, under the keys that a grid would use."""
    given = configuration.given(*_KEYS)
    if configuration.preset == "default":
        del given["preset"]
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
    lifted = {
        f"{owner}.{limit}".lstrip("."): None
        for owner in sorted(owners)
        for limit in _default_limits(getattr(point, owner or "algorithm", None), owner)
    }
    return method_class(campaign.level).of(campaign, point, {**lifted, **budget})


def _default_limits(algorithm: object, kind: str) -> list[str]:
    """The limits that an algorithm has only from its class, and that give way to a budget."""
    if isinstance(algorithm, str):
        kinds = [kind] if kind in KINDS else ["router", "selector", "batching"]
        algorithm = next((lookup(k, algorithm) for k in kinds if algorithm in registered(k)), None)
    cls = algorithm if isinstance(algorithm, type) else type(algorithm)
    if not issubclass(cls, Algorithm):
        return []
    given = algorithm.given_settings if isinstance(algorithm, Algorithm) else ()
    declared = declared_settings(cast(type, cls))
    return [k for k in LENGTH_LIMITS if declared[k].default and k not in given]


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
