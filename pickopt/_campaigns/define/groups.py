"""A campaign's groups as the problems that they pose."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pickopt._campaigns.define.best_known import read_best_known
from pickopt._campaigns.define.campaign import Group, Seeds, seed_list
from pickopt._campaigns.define.instances import GroupMember, load_group
from pickopt._campaigns.define.levels import method_class
from pickopt._campaigns.define.methods import Part
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.define.repeats import repeated
from pickopt._campaigns.results.records import BestKnownSource
from pickopt._campaigns.results.results import measures_of
from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at
from pickopt._planning.batching.batcher import lists_log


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


def load_problem_sets(
    key: str, groups: Sequence[Group], level: str, seeds: Seeds, origin: Origin
) -> list[ProblemSet]:
    """Load the groups that a file has under `key`, such as `instances` or `training`."""
    sets: dict[str, ProblemSet] = {}
    method_class(level)  # an unknown level is no fault of a group
    for index, group in enumerate(groups):
        name = group.group or ("all" if len(groups) == 1 else f"group {index + 1}")
        with at(f"{key}[{index}]"):
            if name in sets:
                raise InputError(f"the group {name!r} is given twice")
            sets[name] = _problem_set(name, group, level, seeds, origin)
    return list(sets.values())


@contextmanager
def without_batching_notices() -> Iterator[None]:
    """Do not log how orders are batched as they are read, since no run will use those lists."""
    level = lists_log.level
    lists_log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        lists_log.setLevel(level)


def _problem_set(name: str, group: Group, level: str, seeds: Seeds, origin: Origin) -> ProblemSet:
    """Load one group, with its seeds, stated values and warnings."""
    problems = _problems_by_name(level, load_group(group, origin))
    warnings = []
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
        path = origin.path(table.file)
        files = {name: member.file for name, (member, _) in problems.items()}
        values = read_best_known(path, table.column, table.names, files)
    if missing := [problem for problem in problems if problem not in values]:
        warnings.append(
            f"{path.name} has no {table.column} for {len(missing)} of the instances in "
            f"{name!r}, such as {missing[0]!r}"
        )
    source = BestKnownSource(path.name, table.column, table.measure or measures[0])
    return ProblemSet(name, problems, own_seeds, values, source, warnings, group.measures)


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
