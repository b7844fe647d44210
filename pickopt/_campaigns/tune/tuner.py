"""Tune each configuration with equal effort, then compare winners and starts on unseen lists."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.util import find_spec
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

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
from pickopt._campaigns.define.opening import Given, Origin
from pickopt._campaigns.define.settings_files import with_settings_files
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.results import about
from pickopt._campaigns.results.store import Store, open_store
from pickopt._campaigns.run.runner import Runner, RunOptions, Summary, reserve_outputs
from pickopt._campaigns.run.schedule import Schedule, make_schedule, task_maker
from pickopt._campaigns.run.tasks import TaskTemplate
from pickopt._campaigns.tune import outputs
from pickopt._campaigns.tune.overlap import require_unseen
from pickopt._campaigns.tune.race import Candidate, Costs, Entry, Gaps, Races
from pickopt._campaigns.tune.space import Space, Variant
from pickopt._campaigns.tune.tuning import Tuning, load_tuning
from pickopt._common.errors import InputError, PickoptError
from pickopt._common.inputs import protecting_inputs
from pickopt._common.types import Progress
from pickopt._common.values import at
from pickopt._contracts.measures import Goal
from pickopt._files.atomic import check_writable

_USUAL_RUNS, _FEWEST_RUNS = 50, 3  # for each training case


@dataclass(frozen=True)
class Winner:
    """What the tuning of one configuration found.

    Attributes
    ----------
    configuration : dict
        The best configuration, as a campaign takes it.
    values : dict
        Its values for the tuned keys; empty if nothing beat the start.
    change : float
        Of the mean `measure` on the training instances, in percent of the start's.
    candidates, runs : int
        How many were tried and made.
    measure : str
        The first rank of the objective in which the winner differs from the start.
    """

    configuration: dict[str, Any]  # as a campaign takes it
    values: dict[str, Any]  # of the tuned keys; empty if nothing beat the start
    change: float  # of the mean cost on the training instances, in percent of the start's
    candidates: int
    runs: int
    measure: str = COST


@dataclass(frozen=True)
class Tuned:
    """The result of `tune`.

    Attributes
    ----------
    best : dict
        The configuration in `best.toml`, as a campaign takes it.
    winners : dict
        The `Winner` of each tuned configuration, by name.
    test : Summary
        The counts of the runs on the test instances.
    """

    best: dict[str, Any]
    winners: dict[str, Winner]
    test: Summary


def tune(
    tuning: str | PathLike[str] | Mapping[str, Any] | None = None,
    out: str | PathLike[str] = "tuned",
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    progress: Progress | None = None,
) -> Tuned:
    """Search for the best settings on training instances, and test them on unseen ones.

    It writes the winner to `best.toml`. The folder then also holds a campaign for `report`: winner
    against start, on the test instances. Calling again resumes. It needs Optuna.

    Parameters
    ----------
    tuning : str, path or mapping, optional
        A TOML file or a mapping of the same shape. By default the published GASA is tuned.
    out : str or path
        The folder for the results.
    scheduler, jobs, plugins, progress
        As for `bench`.

    Returns
    -------
    Tuned
        The `best` configuration, all `winners`, and the counts of the `test` runs.
    """
    with run_tuning(tuning, RunOptions.of(out, scheduler, jobs, plugins, progress)) as result:
        return result


@contextmanager
def run_tuning(given: Given, options: RunOptions) -> Iterator[Tuned]:
    """Run a tuning, and keep others out of its folder until the block ends."""
    if find_spec("optuna") is None:
        raise InputError('tuning needs Optuna: install the extra, as in pip install ".[tune]"')
    with protecting_inputs():
        tuning, origin = load_tuning(given)
        with at(origin.name):
            trainer = _Trainer(tuning, origin, options)
        earlier = outputs.earlier_winners(options.out)
        reserve_outputs(options.out, outputs.BEST, outputs.CANDIDATES, *earlier)
    tuning, maker, spaces = trainer.tuning, trainer.maker, trainer.spaces
    with open_store(options.out, create=True) as store:
        for file in (outputs.BEST, outputs.CANDIDATES):
            check_writable(options.out / file)
        with closing(Runner(store, maker, options)) as runner:
            warnings = [*trainer.warnings, *_sampler_changes(store, runner, options.out)]
            for warning in warnings:
                runner.warn(warning)
            tried, races = trainer.train(runner)
            variants, best = {name: x.leader.variant for name, x in races.items()}, _best(races)
            outputs.write_candidates(options.out, tried)
            outputs.write_winners(options.out, tuning, variants, best)
            summary = runner.run_schedule(trainer.test_schedule(variants, warnings))
        winners = {name: _winner(name, races[name], tried[name]) for name in spaces}
        yield Tuned(winners[best].configuration, winners, summary)


def _sampler_changes(store: Store, runner: Runner, out: Path) -> list[str]:
    """Note Optuna's version in the store, and warn if an earlier tuning there had another."""
    now = version("optuna")
    then = store.swap_note("optuna", now)
    if then == now or (then is None and not runner.stored.count_older()):
        return []
    return [
        f"{out} was begun with {f'Optuna {then}' if then else 'an unrecorded version of Optuna'}, "
        f"and goes on with {now}, which may propose other candidates and so find another winner; "
        "stored runs are reused where a candidate recurs"
    ]


class _Trainer:
    """Loads and checks all that a tuning names, and later runs its races."""

    def __init__(self, tuning: Tuning, origin: Origin, options: RunOptions) -> None:
        self.maker = maker = task_maker(origin, tuning.plugins, options.plugins)
        starts, self.warnings = with_settings_files(
            tuning.comparison(), tuning.configurations, origin
        )
        self.tuning = tuning = structs.replace(tuning, configurations=starts)
        self._options, level, seeds = options, tuning.level, tuning.seeds
        with nullcontext() if keeps_lists(level, starts) else without_batching_notices():
            training = load_problem_sets("training", tuning.training, level, seeds, origin)
            self._test = load_problem_sets("test", tuning.test, level, seeds, origin)
        require_unseen(training, self._test)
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
        comparison = _comparison(self.tuning, starts, winners)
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


def _best(races: Mapping[str, Races]) -> str:
    """The one whose leader has the least mean gap in training: the test chooses nothing."""
    costs, first = {name: x.leader.costs for name, x in races.items()}, next(iter(races.values()))
    least = {case: min(own[case] for own in costs.values()) for case in first.leader.costs}
    least = {case: cost for case, cost in least.items() if math.inf not in cost}
    gaps = Gaps(least, first.ranks)
    return min(races, key=lambda name: sum(gaps.overall(costs[name][k], k) for k in least))


def _comparison(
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


def _winner(name: str, races: Races, tried: Sequence[Candidate]) -> Winner:
    leader, (measure, change) = races.leader, races.change()
    given, usual = leader.variant.configuration, structs.asdict(Configuration())
    table = {key: value for key, value in structs.asdict(given).items() if value != usual[key]}
    runs = sum(len(candidate.costs) for candidate in tried)
    configuration = {"name": f"{name}, tuned", **table}
    return Winner(configuration, leader.variant.point, change, len(tried) - 1, runs, measure)
