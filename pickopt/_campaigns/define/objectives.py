"""What the runs on a group of instances are ranked by, and which measures they store."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pickopt._campaigns.define.campaign import Campaign
from pickopt._campaigns.define.groups import ProblemSet
from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.levels import method_class
from pickopt._campaigns.define.methods import Method
from pickopt._campaigns.results.records import COST, EXCESS, HYPERVOLUME, IGD_PLUS, Objective, Rank
from pickopt._campaigns.results.results import OTHER_COLUMNS, measures_of
from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._contracts.measures import Goal, Measure
from pickopt._model.instance import Instance


@dataclass(frozen=True)
class Judging:
    """How the runs on one group are judged."""

    objective: Objective
    functions: Mapping[str, Measure] = field(default_factory=dict)  # of the measures to store
    warnings: Sequence[str] = ()
    goal: Goal | None = None  # that of the ranks, unless they are the problem's cost


def judging(
    campaign: Campaign,
    methods: Mapping[str, Method],
    posed: ProblemSet,
    ranked_by: Goal | None = None,
) -> Judging:
    """The objective and the measures for one group, given each configuration's method.

    `ranked_by` takes the place of the objective that the campaign states or implies.
    """
    level = campaign.level
    with at("measures"):
        asked = _functions(posed.measures or campaign.measures)
    if not method_class(level).makes_plans:
        return Judging(Objective([Rank(COST)], [COST]))
    if level == "front":
        if posed.stated:
            raise InputError(f"{posed.name}: fronts have no optima or best known values")
        if len(asked) not in (2, 3):
            raise InputError(f"measures: the level front needs two or three, not {len(asked)}")
        indicators = [HYPERVOLUME, IGD_PLUS]
        return Judging(
            Objective([Rank(HYPERVOLUME)], indicators, list(asked)), _merged_measures([asked])
        )
    stated = [posed.source.measure] if posed.source else []
    with at("best_known"):
        asked |= _functions([name for name in stated if name not in (COST, *asked)])
    # A default objective is that of the instance with most to consider.
    member = max(
        (x for x, _ in posed.problems.values()), key=lambda x: _timing_features(x.instance)
    )
    goals, instance = _pursued_goals(methods, member)
    with at("objective"):
        goal, warnings = (ranked_by, []) if ranked_by else _ranking_goal(campaign, goals, instance)
    functions = _merged_measures(
        [goal.functions if goal else {}, asked, *(x.functions for x in goals.values())]
    )
    ranks = _stored_ranks(goal) if goal else [Rank(COST)]
    if goal and COST in stated:
        raise InputError(f"best_known: say what the values are of: measure = {ranks[-1].name}")
    usual = measures_of(level) if level == "strategy" else ()
    compared = [*(rank.name for rank in ranks), *functions, *usual]
    return Judging(Objective(ranks, list(dict.fromkeys(compared))), functions, warnings, goal)


def _functions(measures: Sequence[object]) -> dict[str, Measure]:
    """The functions of some measures, by name."""
    return Goal.measures(measures) if measures else {}


def _merged_measures(tables: Iterable[Mapping[str, Measure]]) -> dict[str, Measure]:
    """All the measures in one table, in which each name must be fit for a column."""
    merged: dict[str, Measure] = {}
    for name, function in (item for table in tables for item in table.items()):
        if merged.setdefault(name, function) is not function or name in OTHER_COLUMNS:
            raise InputError(
                f"two columns would be called {name!r}; register a measure by another name"
            )
    return merged


def _timing_features(instance: Instance) -> tuple[bool, ...]:
    """Whether it has due times, a team, and anything else that makes time differ from distance."""
    picker = instance.picker
    others = bool(picker.setup_time or instance.release_times)
    return bool(instance.due_times), picker.count > 1, others


def _pursued_goals(
    methods: Mapping[str, Method], member: GroupMember
) -> tuple[dict[str, Goal], Instance]:
    """The goals that configurations were given, by name, and the most demanding of their waves."""
    goals, instances = {}, [member.instance]
    for name, method in methods.items():
        with at(f"configuration {name!r}"):
            resolved = method.resolve(member.instance)
        instances.append(resolved.instance or member.instance)
        if resolved.goal:
            goals[name] = resolved.goal
    return goals, max(instances, key=_timing_features)


def _ranking_goal(
    campaign: Campaign, goals: Mapping[str, Goal], instance: Instance
) -> tuple[Goal | None, list[str]]:
    """The goal to rank by, or None for the problem's cost; and a warning if it was a choice."""
    if campaign.objective is not None:
        return Goal.of(campaign.objective, instance, campaign.limits), []
    default = Goal.of(None, instance, campaign.limits)
    if campaign.level == "batching" and not instance.due_times:
        default = Goal.of("time", instance, campaign.limits)
    if campaign.level != "strategy" and campaign.limits is None and not goals:
        is_timed = any(_timing_features(instance)) and campaign.problem is None
        return (default if is_timed else None), []
    objectives = _distinct_by_label(replace(goal, limits={}) for goal in goals.values())
    limits = _distinct_by_label(replace(goal, ranks=()) for goal in goals.values())
    shared = limits[0] if len(limits) == 1 and campaign.limits is None else default
    chosen = objectives[0] if len(objectives) == 1 else default
    functions = {name: chosen.functions[name] for rank in chosen.ranks for name in rank}
    functions |= {name: shared.functions[name] for name in shared.limits}
    goal = Goal(chosen.ranks, shared.limits, functions)
    if len(objectives) < 2:
        return goal, []
    return goal, [
        f"the configurations pursue different objectives, so all are ranked by {goal.label}, and "
        "compared on each measure that any pursues; the campaign's `objective` can name another"
    ]


def _distinct_by_label(goals: Iterable[Goal]) -> list[Goal]:
    return list({goal.label: goal for goal in goals}.values())


def _stored_ranks(goal: Goal) -> list[Rank]:
    """Convert a goal to the store's ranks; the excess over its limits, if any, comes first."""
    ranks = [Rank(EXCESS, limits=dict(goal.limits))] if goal.limits else []
    for weights in goal.ranks:
        name = Goal((weights,), {}, {}).label
        ranks.append(Rank(name) if name in weights else Rank(name, dict(weights)))
    return ranks
