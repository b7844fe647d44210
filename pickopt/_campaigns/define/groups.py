"""A campaign's groups as the problems that they pose."""

import logging
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from msgspec import structs

from pickopt._campaigns.define.best_known import read_best_known
from pickopt._campaigns.define.campaign import Group, Seeds, seed_list
from pickopt._campaigns.define.grids import grid_points
from pickopt._campaigns.define.instances import GroupMember, Waves, load_group
from pickopt._campaigns.define.levels import instance_source, method_class
from pickopt._campaigns.define.methods import Part
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.define.repeats import repeated
from pickopt._campaigns.results.records import BestKnownSource, Factors
from pickopt._campaigns.results.results import measures_of
from pickopt._common.errors import InputError, hiding_messages, unknown
from pickopt._common.values import at
from pickopt._files.settings_toml import dotted
from pickopt._model.generate import DEPENDS_ON_CART, goods_log
from pickopt._model.instance import Picker
from pickopt._planning.steps.batcher import lists_log


@dataclass(frozen=True)
class ProblemSet:
    """The problems of a group by name. Each is one instance in the eyes of the statistics."""

    name: str
    problems: Mapping[str, tuple[GroupMember, Part]]
    seeds: Sequence[int]
    stated: Mapping[str, float]  # optima or best known values
    source: BestKnownSource | None = None
    warnings: Sequence[str] = ()
    measures: Sequence[object] = ()  # in place of the campaign's
    grid: tuple[str, Factors] | None = None  # the grid's name, and the group's place in it


def load_problem_sets(
    key: str, groups: Sequence[Group], level: str, seeds: Seeds, origin: Origin, problem: Any = None
) -> list[ProblemSet]:
    """Load the groups that a file has under `key`, such as `instances` or `training`."""
    sets: dict[str, ProblemSet] = {}
    source = instance_source(level, problem, origin)
    for index, table in enumerate(groups):
        title = table.group or ("all" if len(groups) == 1 else f"group {index + 1}")
        prefix = [title] if table.group or len(groups) > 1 else []
        with at(f"{key}[{index}]"):
            for group, factors, label in _grid_groups(table, source):
                if (name := ", ".join([*prefix, label]) if label else title) in sets:
                    raise InputError(f"the group {name!r} is given twice")
                with at(label) if label else nullcontext():
                    posed = _problem_set(name, group, level, seeds, source)
                sets[name] = replace(posed, grid=(title, factors) if label else None)
    carts = {getattr(x.instance, "picker", Picker()).capacity for x in _members(sets.values())}
    needless = () if len(carts) > 1 else (DEPENDS_ON_CART,)
    return [
        replace(posed, warnings=[line for line in posed.warnings if line not in needless])
        for posed in sets.values()
    ]


def _members(sets: Iterable[ProblemSet]) -> Iterator[GroupMember]:
    return (member for posed in sets for member, _ in posed.problems.values())


def _grid_groups(table: Group, source: Waves) -> list[tuple[Group, Factors, str]]:
    """The groups of one table, each with its factors and those as text. Without a grid, itself."""
    if not table.grid:
        return [(table, {}, "")]
    if table.objects or (table.files and table.generate is not None):
        raise InputError("grid: it varies generate or the options of files, so give just one")
    if "seed" in table.grid:
        raise InputError("grid: the seed pairs the instances of all groups; give count instead")
    key = "options" if table.files else "generate"
    fixed = getattr(table, key) or {}
    points = list(grid_points(table.grid, dotted(fixed)))
    for name, values in dotted(table.grid).items():
        if len(set(numbers := [x for x in values if isinstance(x, int | float)])) < len(numbers):
            raise InputError(f"grid: {name} has a value twice")
    tables = [fixed | values for values, _ in points]
    if not table.files:
        with at(key):
            tables = source.alike(tables)
    return [
        (
            structs.replace(table, **{key: own}),
            {key: _level(value, texts[key]) for key, value in values.items()},
            ", ".join(f"{k}={text}" for k, text in texts.items()),
        )
        for own, (values, texts) in zip(tables, points, strict=True)
    ]


def _level(value: object, text: str) -> bool | int | float | str:
    """A factor's value as it is stored: a finite number, or else its `text`."""
    plain = value.item() if isinstance(value, np.generic) else value
    return plain if isinstance(plain, int | float) and math.isfinite(plain) else text


def grids_of(sets: Sequence[ProblemSet]) -> tuple[dict[str, dict[str, Factors]], list[str]]:
    """The factors of each grid's groups, and a warning if a factor has changed nothing."""
    grids: dict[str, dict[str, Factors]] = defaultdict(dict)
    seen: dict[Hashable, str] = {}
    warnings = []
    for posed in sets:
        if posed.grid:
            title, factors = posed.grid
            grids[title][posed.name] = factors
            content = title, *(member.digest for member in _members([posed]))
            if (twin := seen.setdefault(content, posed.name)) != posed.name:
                warnings.append(f"grid: {posed.name!r} has the same instances as {twin!r}")
    return dict(grids), warnings[:1]


@contextmanager
def without_batching_notices() -> Iterator[None]:
    """Do not log how orders are batched as they are read, since no run will use those lists."""
    level = lists_log.level
    lists_log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        lists_log.setLevel(level)


def _problem_set(name: str, group: Group, level: str, seeds: Seeds, source: Waves) -> ProblemSet:
    """Load one group, with its seeds, stated values and warnings."""
    warnings: list[str] = []

    def is_kept_for_later(message: str) -> bool:  # every wave would repeat it
        warnings.extend({message} - {*warnings})
        return True

    with hiding_messages(goods_log, is_kept_for_later):
        problems = _problems_by_name(level, load_group(group, source))
    if repeats := repeated(problems):
        warnings.append(
            f"{len(repeats)} of the {len(problems)} instances in {name!r} repeat others, so they "
            f"count twice in means and tests: {repeats[0][0]!r} is {repeats[0][1]!r}"
        )
    if level == "batching" and group.options.get("batching"):
        warnings.append(
            f"in {name!r}, options.batching only changes the sequence of the orders: "
            "the configurations make the lists"
        )
    own_seeds = seed_list(seeds if group.seeds is None else group.seeds)
    for other in group.optima.keys() - problems.keys():
        raise InputError(f"optima: {unknown('instance', other, list(problems)[:50])}")
    if (table := group.best_known) is None:
        return ProblemSet(name, problems, own_seeds, group.optima, None, warnings, group.measures)
    with at("best_known"):
        if group.optima:
            raise InputError("give optima or best_known, not both")
        measures = measures_of(level)
        if table.measure is None and len(measures) > 1:
            raise InputError(f"say what the values are of: measure = {' or '.join(measures)}")
        if not method_class(level).makes_plans and table.measure not in (None, *measures):
            raise InputError(unknown("measure", table.measure, measures))
        path = source.origin.path(table.file)
        files = {name: member.file for name, (member, _) in problems.items()}
        values = read_best_known(path, table.column, table.names, files)
    if missing := [problem for problem in problems if problem not in values]:
        warnings.append(
            f"{path.name} has no {table.column} for {len(missing)} of the instances in "
            f"{name!r}, such as {missing[0]!r}"
        )
    known = BestKnownSource(path.name, table.column, table.measure or measures[0])
    return ProblemSet(name, problems, own_seeds, values, known, warnings, group.measures)


def _problems_by_name(
    level: str, members: Sequence[GroupMember]
) -> dict[str, tuple[GroupMember, Part]]:
    """The problems that the level poses on these instances, by name."""
    problems: dict[str, tuple[GroupMember, Part]] = {}
    for member in members:
        if not (found := method_class(level).parts(member.instance)):
            raise InputError(f"{member.name!r} has too few lists for the level {level}")
        for label, part in found.items():
            name = member.name if len(found) == 1 else f"{member.name}/{label}"
            if name in problems:
                raise InputError(f"two instances are called {name!r}")
            problems[name] = member, part
    return problems
