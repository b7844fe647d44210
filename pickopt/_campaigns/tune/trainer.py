"""Load and check a tuning, and race the candidates of each of its configurations."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations

from msgspec import structs

from pickopt._campaigns.define.campaign import MOST_RUNS, Campaign, Configuration
from pickopt._campaigns.define.configurations import (
    fixed_values,
    keeps_lists,
    make_method,
    name_parts,
    with_values,
)
from pickopt._campaigns.define.groups import ProblemSet, load_problem_sets, without_batching_notices
from pickopt._campaigns.define.objectives import Judging, judging
from pickopt._campaigns.define.opening import Origin
from pickopt._campaigns.define.repeats import require_unseen
from pickopt._campaigns.define.settings_files import with_settings_files
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.results import about
from pickopt._campaigns.run.runner import Runner, RunOptions
from pickopt._campaigns.run.schedule import Schedule, make_schedule, task_maker
from pickopt._campaigns.run.tasks import TaskTemplate
from pickopt._campaigns.tune.race import Candidate, Costs, Entry, Races
from pickopt._campaigns.tune.space import Space, Variant
from pickopt._campaigns.tune.tuning import Tuning, with_checked_level
from pickopt._common.errors import InputError, PickoptError
from pickopt._common.values import at
from pickopt._contracts.measures import Goal

_USUAL_RUNS, _FEWEST_RUNS = 50, 3  # for each training case


class Trainer:
    """Loads and checks all that a tuning names, and later runs its races."""

    def __init__(self, tuning: Tuning, origin: Origin, options: RunOptions) -> None:
        self.maker = maker = task_maker(origin, tuning.plugins, options.plugins)
        tuning = with_checked_level(tuning)
        starts, self.warnings = with_settings_files(
            tuning.comparison(), tuning.configurations, origin
        )
        self.tuning = tuning = structs.replace(tuning, configurations=starts)
        self._options, level, seeds = options, tuning.level, tuning.seeds
        with nullcontext() if keeps_lists(level, starts) else without_batching_notices():
            training, self._test = (
                load_problem_sets(key, getattr(tuning, key), level, seeds, origin, tuning.problem)
                for key in ("training", "test")
            )
        require_unseen((x.problems for x in training), (x.problems for x in self._test))
        self._training_warnings = [line for posed in training for line in posed.warnings]
        count = sum(len(posed.problems) * len(posed.seeds) for posed in training)
        self._runs = tuning.runs or _USUAL_RUNS * count
        if self._runs < _FEWEST_RUNS * count:
            raise InputError(
                f"runs: {self._runs:,} are too few for {count:,} pairs of a training instance and "
                f"a seed; give at least {_FEWEST_RUNS * count:,}, or fewer instances or seeds"
            )
        self._total = self._runs * len(tuning.configurations)
        if self._total > MOST_RUNS:
            raise InputError(f"too many runs: the limit is {MOST_RUNS:,}")
        self._cases = [
            (*problem, seed)
            for posed in training
            for problem in posed.problems.values()
            for seed in posed.seeds
        ]
        self._done = 0
        self.spaces: dict[str, Space] = {}
        self.judging = _judging(tuning, training)
        for index, start in enumerate(tuning.configurations):
            with at(f"configurations[{index}]"):
                space = Space(tuning, start, maker, self._cases[0][0], self.judging.functions)
                if self.spaces.setdefault(space.name, space) is not space:
                    raise InputError(f"the name {space.name!r} is used twice; give another name")
        # The test must not be refused after hours of tuning.
        self.test_schedule({name: space.start for name, space in self.spaces.items()})

    def test_schedule(
        self, winners: Mapping[str, Variant], warnings: Sequence[str] = ()
    ) -> Schedule:
        """The runs that set each winner against its start on the test instances."""
        starts = {name: space.start for name, space in self.spaces.items()}
        comparison = _test_campaign(self.tuning, starts, winners)
        return make_schedule(comparison, self._test, self.maker, warnings, self.judging.goal)

    def train(self, runner: Runner) -> tuple[dict[str, list[Candidate]], dict[str, Races]]:
        """For each configuration all candidates, and its races, which know the best."""
        for warning in (*self._training_warnings, *self.judging.warnings):
            runner.warn(warning)
        if not self.tuning.budget:
            runner.warn("the tuning has no budget, so settings can win just by running longer")
        for name, space in self.spaces.items():
            for warning in space.warnings:
                runner.warn(about(name, warning))
        found = {}
        for index, (name, space) in enumerate(self.spaces.items()):
            self._done = index * self._runs
            found[name] = self._search(space, runner)
        self._options.progress("tuning runs", self._total, self._total)
        tried = {name: candidates for name, (candidates, _) in found.items()}
        return tried, {name: races for name, (_, races) in found.items()}

    def _search(self, space: Space, runner: Runner) -> tuple[list[Candidate], Races]:
        """Race candidates in one space until the runs are spent. Gives them and the races."""
        from pickopt._campaigns.tune.sampler import Sampler  # Optuna is an extra

        errors: list[str] = []

        def run(entries: Sequence[Entry]) -> list[Costs]:
            return self._costs(space, entries, runner, errors)

        tuning, ranks = self.tuning, [rank.name for rank in self.judging.objective.ranks]
        races = Races(space.start, len(self._cases), self._runs, tuning.seed, run, ranks)
        if len(errors) == len(self._cases):
            raise PickoptError(about(space.name, f"every run of the start failed: {errors[0]}"))
        sampler = Sampler(
            space, races.start, tuning.seed, lambda text: runner.warn(about(space.name, text))
        )
        while candidates := sampler.ask(min(tuning.candidates, races.affordable_candidates())):
            races.race(candidates)
        if errors:
            text = f"{len(errors):,} runs failed, and their settings lost; the first: {errors[0]}"
            runner.warn(about(space.name, text))
        return sampler.candidates, races

    def _costs(
        self, space: Space, entries: Sequence[Entry], runner: Runner, errors: list[str]
    ) -> list[Costs]:
        """The cost of each entry, from the store or from a new run. Adds failures to `errors`."""
        templates: dict[tuple[Candidate, int], TaskTemplate] = {}
        tasks = []
        for candidate, case in entries:
            member, part, seed = self._cases[case]
            if (pair := (candidate, id(member))) not in templates:
                with at(f"configuration {space.name!r}"):
                    templates[pair] = self.maker.template(candidate.variant.method, member)
            tasks.append(templates[pair].at(part, seed))
        missing = runner.stored.missing(list({task.key: task for task in tasks}.values()))
        if entries and entries[0].candidate.variant is space.start:
            for reason in filter(None, (runner.stored.why_start_again(x) for x in missing[:1])):
                runner.warn(about(space.name, f"its runs are made again, because {reason}"))
        if runner.stored.count_older(task.key for task in tasks):
            runner.warn(
                f"{self._options.out}: tuning with runs that another version of pickopt made; "
                "use a new folder to make them again"
            )
        self._done += len(tasks) - len(missing)
        self._options.progress("tuning runs", self._done, self._total)
        failed: dict[str, str] = {}
        for batch in runner.make(missing):
            failed |= {task.key: outcome.error for task, outcome in batch if outcome.error}
            for warning in (text for _, outcome in batch for text in outcome.warnings):
                runner.warn_of_run(space.name, warning)
            self._done += len(batch)
            self._options.progress("tuning runs", self._done, self._total)
        errors += [failed[task.key] for task in tasks if task.key in failed]
        return [runner.stored.values(task.key, self.judging.objective.ranks) for task in tasks]


def _judging(tuning: Tuning, training: Sequence[ProblemSet]) -> Judging:
    """One objective for all training groups and every candidate: the tuning's, or the starts'."""
    campaign, methods = tuning.comparison(), {}
    for index, start in enumerate(tuning.configurations):
        with at(f"configurations[{index}]"):
            fixed = with_values(Configuration(), fixed_values(start))
            methods[", ".join(name_parts(start))] = make_method(campaign, fixed, tuning.budget)
    problems = {f"{x.name}/{name}": x.problems[name] for x in training for name in x.problems}
    together, goal = replace(training[0], problems=problems), None
    if tuning.measure not in (None, COST):
        with at("measure"):
            goal = Goal.of(tuning.measure, next(iter(problems.values()))[0].instance, tuning.limits)
    return judging(campaign, methods, together, goal)


def _test_campaign(
    tuning: Tuning, starts: Mapping[str, Variant], winners: Mapping[str, Variant]
) -> Campaign:
    """The campaign on the test instances: each winner against its start and the other winners."""
    configurations = [
        structs.replace(variant.configuration, name=f"{name}, {label}")
        for name in starts
        for label, variant in (("start", starts[name]), ("tuned", winners[name]))
    ]
    pairs = [(f"{name}, tuned", f"{name}, start") for name in starts]
    pairs += combinations([first for first, _ in pairs], 2)
    return structs.replace(tuning.comparison(), configurations=configurations, compare=pairs)
