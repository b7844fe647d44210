"""Tune each configuration with equal effort, then compare winners and starts on unseen lists."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.campaign import Configuration
from pickopt._campaigns.define.opening import Given
from pickopt._campaigns.results.records import COST
from pickopt._campaigns.results.store import Store, open_store
from pickopt._campaigns.run.runner import Runner, RunOptions, Summary, reserve_outputs
from pickopt._campaigns.tune import outputs
from pickopt._campaigns.tune.race import Candidate, Gaps, Races
from pickopt._campaigns.tune.trainer import Trainer
from pickopt._campaigns.tune.tuning import load_tuning
from pickopt._common.errors import InputError
from pickopt._common.inputs import protecting_inputs
from pickopt._common.types import Progress
from pickopt._common.values import at
from pickopt._files.folders import reserve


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
            trainer = Trainer(tuning, origin, options)
        earlier = outputs.earlier_winners(options.out)
        reserve_outputs(options.out, outputs.BEST, outputs.CANDIDATES, *earlier)
    tuning, maker, spaces = trainer.tuning, trainer.maker, trainer.spaces
    with open_store(options.out, create=True) as store:
        reserve(options.out, (outputs.BEST, outputs.CANDIDATES))
        with closing(Runner(store, maker, options)) as runner:
            warnings = [*trainer.warnings, *_sampler_changes(store, runner, options.out)]
            for warning in warnings:
                runner.warn(warning)
            tried, races = trainer.train(runner)
            variants, best = (
                {name: x.leader.variant for name, x in races.items()},
                _best_configuration(races),
            )
            outputs.write_winners(options.out, tuning, variants, best, tried)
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


def _best_configuration(races: Mapping[str, Races]) -> str:
    """The configuration whose leader has the least mean gap in training; the test has no say."""
    costs, first = {name: x.leader.costs for name, x in races.items()}, next(iter(races.values()))
    least = {case: min(own[case] for own in costs.values()) for case in first.leader.costs}
    least = {case: cost for case, cost in least.items() if math.inf not in cost}
    gaps = Gaps(least, first.ranks)
    return min(races, key=lambda name: sum(gaps.overall(costs[name][k], k) for k in least))


def _winner(name: str, races: Races, tried: Sequence[Candidate]) -> Winner:
    """Sum up the races of configuration `name`: the leader's settings, its gain, and the effort."""
    leader, (measure, change) = races.leader, races.change()
    given, usual = leader.variant.configuration, structs.asdict(Configuration())
    table = {key: value for key, value in structs.asdict(given).items() if value != usual[key]}
    runs = sum(len(candidate.costs) for candidate in tried)
    configuration = {"name": f"{name}, tuned", **table}
    return Winner(configuration, leader.variant.point, change, len(tried) - 1, runs, measure)
