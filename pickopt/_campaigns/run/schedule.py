"""Turn a campaign into its runs, checking everything before any of them is made."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.budgets import named_budgets, run_warnings
from pickopt._campaigns.define.campaign import MOST_RUNS, Campaign, load_campaign
from pickopt._campaigns.define.configurations import (
    exact_method,
    expand,
    keeps_lists,
    poses_several_problems,
)
from pickopt._campaigns.define.groups import (
    ProblemSet,
    grids_of,
    load_problem_sets,
    without_batching_notices,
)
from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.levels import with_known_level
from pickopt._campaigns.define.methods import Method
from pickopt._campaigns.define.objectives import judging
from pickopt._campaigns.define.opening import Given, Origin
from pickopt._campaigns.define.settings_files import with_settings_files
from pickopt._campaigns.results.records import Objective, Outline, Slot
from pickopt._campaigns.results.results import about
from pickopt._campaigns.run.tasks import Task, TaskMaker, TaskTemplate
from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._contracts.measures import Goal
from pickopt._contracts.settings import idle_notice

_NO_LIMIT = ("none", "null")


@dataclass(frozen=True)
class Schedule:
    """The runs that a campaign asks for. Slots with equal keys share a task."""

    outline: Outline
    slots: list[Slot]
    tasks: dict[str, Task]


def load_schedule(given: Given, plugins: Sequence[Path] = ()) -> tuple[Schedule, TaskMaker]:
    """Read and check a campaign. The maker has seen all that its workers need."""
    campaign, origin = load_campaign(given)
    with at(origin.name):
        maker = task_maker(origin, campaign.plugins, plugins)
        campaign = with_known_level(campaign, campaign.level, campaign.problem)
        filled, warnings = with_settings_files(campaign, campaign.configurations, origin)
        campaign = structs.replace(campaign, configurations=filled)
        level, seeds = campaign.level, campaign.seeds
        with nullcontext() if keeps_lists(level, filled) else without_batching_notices():
            sets = load_problem_sets(
                "instances", campaign.instances, level, seeds, origin, campaign.problem
            )
        return make_schedule(campaign, sets, maker, warnings), maker


def task_maker(origin: Origin, named: Sequence[object], given: Sequence[Path]) -> TaskMaker:
    """A task maker with the plugins that a file names, and those `given` beside it."""
    with at("plugins"):
        files = [*given, *map(origin.path, named)]
    return TaskMaker(files)


def make_schedule(
    campaign: Campaign,
    sets: Sequence[ProblemSet],
    maker: TaskMaker,
    warnings: Sequence[str] = (),
    ranked_by: Goal | None = None,
) -> Schedule:
    """The runs, one problem after another, so that an unfinished campaign can be compared too.

    `ranked_by` takes the place of the objective that the campaign states or implies.
    """
    planner = _Planner(campaign, maker)
    for posed in sets:
        planner.add(posed, ranked_by)
    grids, idle = grids_of(sets)
    of_groups = dict.fromkeys(line for posed in sets for line in posed.warnings)
    outline = Outline(
        campaign.name,
        campaign.level,
        campaign.compare,
        campaign.target_gap,
        campaign.control,
        [*warnings, *of_groups, *idle, *planner.warnings()],
        {name: _numeric_limits(limits) for name, limits in named_budgets(campaign).items()},
        {posed.name: posed.source for posed in sets if posed.source},
        planner.objectives,
        grids,
    )
    return Schedule(outline, planner.slots, planner.tasks)


def _numeric_limits(limits: Mapping[str, Any]) -> dict[str, float]:
    """The limits of a checked budget as numbers, without those that are lifted."""
    return {
        key: float(value) for key, value in limits.items() if str(value).lower() not in _NO_LIMIT
    }


class _Planner:
    """Collects the slots, tasks and warnings of a campaign, group by group."""

    def __init__(self, campaign: Campaign, maker: TaskMaker) -> None:
        self.slots: list[Slot] = []
        self.tasks: dict[str, Task] = {}
        self.objectives: dict[str, Objective] = {}
        self._campaign, self._methods = campaign, expand(campaign)
        self._exact = exact_method(campaign, self._methods.values())
        self._maker = maker
        self._budgets = named_budgets(campaign)
        self._notices: dict[str, None] = {}
        self._in_effect: set[str] = set()  # those limits of the budgets that limit something

    def add(self, posed: ProblemSet, ranked_by: Goal | None) -> None:
        """Add the runs on one group."""
        count = len(posed.problems) * len(posed.seeds) * len(self._methods)
        if len(self.slots) + count > MOST_RUNS:
            raise InputError(f"too many runs: the limit is {MOST_RUNS:,}")
        by_name = {name: method for (name, _), method in self._methods.items()}
        judged = judging(self._campaign, by_name, posed, ranked_by)
        self.objectives[posed.name] = judged.objective
        self._notices |= dict.fromkeys(judged.warnings)
        methods = {key: method.measuring(judged.functions) for key, method in self._methods.items()}
        current = None
        for name, (member, part) in posed.problems.items():
            if member is not current:
                current = member
                templates = self._templates(methods, member)
                exact = self._maker.template(self._exact, member) if self._exact else None
            exact_key = self._add_task(exact.at(part, 0)) if exact else None
            # Competitors take turns, so that a busy spell of the machine slows them alike.
            self.slots += [
                Slot(
                    posed.name,
                    name,
                    *labels,
                    seed,
                    self._add_task(template.at(part, seed)),
                    exact_key,
                    posed.stated.get(name),
                )
                for seed in posed.seeds
                for labels, template in templates.items()
            ]

    def warnings(self) -> list[str]:
        """What the user should know before the first run."""
        limits = dict.fromkeys(key for budget in self._budgets.values() for key in budget)
        found = [
            f"budgets: {idle_notice(key, 'no configuration has a use for it')}"
            for key in limits
            if key not in self._in_effect
        ]
        if poses_several_problems(self._methods.values()):
            found.append(
                "the configurations differ in a keyword of the problem, so gaps and tests "
                "compare the costs of different problems"
            )
        return [*self._notices, *found]

    def _add_task(self, task: Task) -> str:
        """Add a task unless an equal one is there, and return its key."""
        return self.tasks.setdefault(task.key, task).key

    def _templates(
        self, methods: Mapping[tuple[str, str], Method], member: GroupMember
    ) -> dict[tuple[str, str], TaskTemplate]:
        """The template of each (configuration, budget) on one instance. Notes their warnings."""
        templates = {}
        shared = {f"strategy.{k}" for k in ("objective", "limits") if getattr(self._campaign, k)}
        for (name, budget), method in methods.items():
            with at(f"configuration {name!r}"):
                templates[name, budget] = self._maker.template(method, member)
            resolved, limits = templates[name, budget].resolved, self._budgets[budget]
            # What is set for all is no fault where a baseline or an exact method has no use for it.
            for key, reason in resolved.idle.items():
                if key not in limits and key not in shared:
                    self._notices[about(name, idle_notice(key, reason))] = None
            for warning in run_warnings(resolved, limits):
                self._notices[about(name, warning)] = None
            self._in_effect.update(filter(resolved.uses, limits))
        return templates
