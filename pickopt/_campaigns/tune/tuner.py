"""Tune each configuration with equal effort, then compare winners and starts on unseen lists."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from itertools import combinations
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.campaign import MOST_RUNS, Campaign, Configuration
from pickopt._campaigns.define.configurations import keeps_lists
from pickopt._campaigns.define.groups import load_problem_sets, without_batching_notices
from pickopt._campaigns.define.opening import Given, Origin
from pickopt._campaigns.define.settings_files import with_settings_files
from pickopt._campaigns.results.results import about, scale_among
from pickopt._campaigns.results.store import Store, open_store
from pickopt._campaigns.run.runner import Runner, RunOptions, Summary, reserve_outputs
from pickopt._campaigns.run.schedule import Schedule, make_schedule, task_maker
from pickopt._campaigns.run.tasks import TaskTemplate
from pickopt._campaigns.tune import outputs
from pickopt._campaigns.tune.overlap import require_unseen
from pickopt._campaigns.tune.race import Candidate, Entry, Races
from pickopt._campaigns.tune.space import Space, Variant
from pickopt._campaigns.tune.tuning import Tuning, load_tuning
from pickopt._common.errors import InputError, PickoptError
from pickopt._common.inputs import protecting_inputs
from pickopt._common.types import Progress
from pickopt._common.values import at
from pickopt._files.atomic import check_writable

_USUAL_RUNS, _FEWEST_RUNS = 50, 3  # for each training case
_MOST_WARNINGS = 10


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
        Of the mean cost on the training instances, in percent of the start's.
    candidates, runs : int
        How many were tried and made.
    """

    configuration: dict[str, Any]  # as a campaign takes it
    values: dict[str, Any]  # of the tuned keys; empty if nothing beat the start
    change: float  # of the mean cost on the training instances, in percent of the start's
    candidates: int
    runs: int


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
            tried, leaders = trainer.train(runner)
            variants, best = {name: one.variant for name, one in leaders.items()}, _best(leaders)
            outputs.write_candidates(options.out, tried)
            outputs.write_winners(options.out, tuning, variants, best)
            summary = runner.run_schedule(trainer.test_schedule(variants, warnings))
        winners = {name: _winner(name, leaders[name], tried[name]) for name in spaces}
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
        self._run_warnings: set[str] = set()
        self.spaces: dict[str, Space] = {}
        for index, start in enumerate(tuning.configurations):
            with at(f"configurations[{index}]"):
                space = Space(tuning, start, maker, self._cases[0][0])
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
        return make_schedule(comparison, self._test, self.maker, warnings)

    def train(self, runner: Runner) -> tuple[dict[str, list[Candidate]], dict[str, Candidate]]:
        """For each configuration all candidates, and the best."""
        for warning in self._training_warnings:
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
        return tried, {name: leader for name, (_, leader) in found.items()}

    def _search(self, space: Space, runner: Runner) -> tuple[list[Candidate], Candidate]:
        """Race candidates in one space until the runs are spent. Gives them all, and the best."""
        from pickopt._campaigns.tune.sampler import Sampler  # Optuna is an extra

        errors: list[str] = []

        def run(entries: Sequence[Entry]) -> list[float]:
            return self._costs(space, entries, runner, errors)

        tuning = self.tuning
        races = Races(space.start, len(self._cases), self._runs, tuning.seed, run)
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
        return sampler.candidates, races.leader

    def _costs(
        self, space: Space, entries: Sequence[Entry], runner: Runner, errors: list[str]
    ) -> list[float]:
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
                if len(self._run_warnings) < _MOST_WARNINGS:  # each candidate may word its own
                    self._run_warnings.add(warning)
                    runner.warn(about(space.name, warning))
            self._done += len(batch)
            self._options.progress("tuning runs", self._done, self._total)
        errors += [failed[task.key] for task in tasks if task.key in failed]
        return [runner.stored.value(task.key, self.tuning.measure) for task in tasks]


def _best(leaders: Mapping[str, Candidate]) -> str:
    """The one with the least mean gap on the training cases: the test chooses nothing."""
    cases = next(iter(leaders.values())).costs
    least = {case: min(leader.costs[case] for leader in leaders.values()) for case in cases}
    least = {case: cost for case, cost in least.items() if math.isfinite(cost)}
    scale = scale_among(least.values())

    def gap(name: str) -> float:
        costs = leaders[name].costs
        return sum((costs[k] - x) / scale(x) for k, x in least.items())

    return min(leaders, key=gap)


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


def _winner(name: str, leader: Candidate, tried: Sequence[Candidate]) -> Winner:
    given, usual = leader.variant.configuration, structs.asdict(Configuration())
    table = {key: value for key, value in structs.asdict(given).items() if value != usual[key]}
    runs = sum(len(candidate.costs) for candidate in tried)
    configuration = {"name": f"{name}, tuned", **table}
    return Winner(configuration, leader.variant.point, leader.score, len(tried) - 1, runs)
