"""Make runs into a folder, leaving out those that are already there."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from msgspec import structs

from pickopt._campaigns.define.opening import Given
from pickopt._campaigns.results.plans import LEVELS_WITH_PLANS
from pickopt._campaigns.results.records import Outcome, Run
from pickopt._campaigns.results.results import about
from pickopt._campaigns.results.store import Store, open_store
from pickopt._campaigns.results.versions import own_version
from pickopt._campaigns.run.cluster import ClusterPool
from pickopt._campaigns.run.local import LocalPool
from pickopt._campaigns.run.schedule import Schedule, load_schedule
from pickopt._campaigns.run.tasks import Task, TaskMaker, Template, run_key
from pickopt._common.errors import InputError
from pickopt._common.types import Progress
from pickopt._native.workers import worker_count

_log = logging.getLogger("pickopt")


@dataclass(frozen=True)
class Summary:
    """The runs of one call of `bench`. Those `skipped` had finished before."""

    finished: int
    skipped: int
    failed: int


@dataclass(frozen=True)
class Venue:
    """Where runs are made and kept: the arguments that `bench` and `tune` share."""

    out: Path
    scheduler: str | None
    jobs: int
    plugins: list[Path]
    progress: Progress

    @classmethod
    def of(
        cls,
        out: str | PathLike[str],
        scheduler: str | None,
        jobs: int | None,
        plugins: Iterable[str | PathLike[str]],
        progress: Progress | None,
    ) -> "Venue":
        if scheduler is not None and jobs is not None:
            raise InputError("give jobs or a scheduler, not both: a scheduler uses all its workers")
        files = [plugins] if isinstance(plugins, str | PathLike) else plugins
        paths = [Path(file) for file in files]
        return cls(Path(out), scheduler, worker_count(jobs), paths, progress or (lambda *_: None))


def bench(
    campaign: str | PathLike[str] | Mapping[str, Any] | None = None,
    out: str | PathLike[str] = "results",
    *,
    scheduler: str | None = None,
    jobs: int | None = None,
    plugins: Iterable[str | PathLike[str]] = (),
    progress: Progress | None = None,
) -> Summary:
    """Make the runs of a campaign that the folder `out` lacks, storing each as it finishes.

    `campaign` is a TOML file, a mapping of the same shape or the name of a shipped campaign;
    left out, it is GA against GASA. The work goes to `jobs` processes, by default one a core,
    or to the Dask scheduler at the address `scheduler`. `plugins` are Python files to load.
    `progress(what, done, total)` is called as it goes.
    """
    with benched(campaign, Venue.of(out, scheduler, jobs, plugins, progress)) as summary:
        return summary


@contextmanager
def benched(campaign: Given, venue: Venue) -> Iterator[Summary]:
    """Run a campaign, and keep others out of its folder until the block ends."""
    schedule, maker = load_schedule(campaign, venue.plugins)
    with open_store(venue.out, create=True) as store:
        with closing(Runner(store, maker, venue)) as runner:
            summary = runner.carry_out(schedule)
        yield summary


class _Settled(NamedTuple):
    cost: float | None
    distance: float | None
    is_older: bool  # made by another version of pickopt

    @classmethod
    def of(cls, outcome: Outcome, is_older: bool = False) -> "_Settled":
        return cls(outcome.cost, outcome.figures.get("distance"), is_older)


class Runner:
    """A store and the workers that fill it. They know only what `maker` has seen by now."""

    def __init__(self, store: Store, maker: TaskMaker, venue: Venue) -> None:
        self._store, self._maker, self._venue = store, maker, venue
        setup, address = maker.setup(), venue.scheduler
        self._pool = (
            LocalPool(setup, venue.jobs) if address is None else ClusterPool(setup, address)
        )
        self._told: set[str] = set()
        self._settled: dict[str, _Settled] = {}
        self._older: dict[str, dict[str, Mapping[str, Any]]] = defaultdict(dict)
        for run in store.settled():
            is_older = run.outcome.versions.get("pickopt") != own_version()
            self._settled[run.key] = _Settled.of(run.outcome, is_older)
            if is_older:
                self._older[run.instance_hash][repr(run.settings)] = run.settings

    def close(self) -> None:
        self._pool.close()

    def carry_out(self, schedule: Schedule) -> Summary:
        """Make this the folder's campaign, and make the runs that it lacks."""
        for warning in schedule.outline.warnings:
            self.warn(warning)
        self._store.begin(schedule.outline, schedule.slots)
        if schedule.outline.level in LEVELS_WITH_PLANS:
            self._store.keep(_instances(schedule.tasks.values()))
        wanted = {slot.key: slot.configuration for slot in schedule.slots}
        tasks = self.lacking(schedule.tasks.values())
        skipped = len(kept := wanted.keys() & self._settled.keys())
        if older := self.count_older(kept):
            self.warn(
                f"{self._venue.out}: keeping {older} runs that another version of pickopt made; "
                "use a new folder to make them again"
            )
        ended: Counter[str] = Counter()
        self._venue.progress("runs", skipped, len(wanted))
        for batch in self.make(tasks):
            for task, outcome in batch:
                if task.key in wanted:
                    ended[outcome.status] += 1
                    for warning in outcome.warnings:
                        self.warn(about(wanted[task.key], warning))
            self._venue.progress("runs", skipped + ended.total(), len(wanted))
        return Summary(ended["finished"], skipped, ended["failed"])

    def lacking(self, tasks: Collection[Task]) -> list[Task]:
        """Those that the store does not hold."""
        self._adopt(task for task in tasks if task.key not in self._settled)
        return [task for task in tasks if task.key not in self._settled]

    def make(self, tasks: list[Task]) -> Iterator[list[tuple[Task, Outcome]]]:
        """Run the tasks, and yield their outcomes once they are stored."""
        for made in self._pool.run(tasks):
            batch = [(task, _with_news_only(task, outcome)) for task, outcome in made]
            self._store.add(_as_run(task, outcome) for task, outcome in batch)
            for task, outcome in batch:
                if outcome.status != "failed":
                    self._settled[task.key] = _Settled.of(outcome)
            yield batch

    def value(self, key: str, measure: str | None) -> float:
        """A run's cost, or its distance if that is the `measure`. Infinite if it has failed."""
        found = self._settled.get(key)
        value = (found.distance if measure == "distance" else found.cost) if found else None
        return math.inf if value is None else value

    def count_older(self, keys: Iterable[str]) -> int:
        """How many of these runs another version of pickopt made."""
        return sum(self._settled[key].is_older for key in keys if key in self._settled)

    def warn(self, warning: str) -> None:
        """Once, however many runs have the same to say."""
        if warning not in self._told:
            self._told.add(warning)
            _log.warning("%s", warning)

    def _adopt(self, tasks: Iterable[Task]) -> None:
        """A key covers every setting, so one that an upgrade adds would have all runs made anew."""
        former: dict[Template, list[str | None]] = {}
        renamed = {}
        for task in tasks if self._older else ():
            if (template := task.template) not in former:
                shapes = self._older[template.member.digest].values()
                former[template] = [self._maker.former_key(template, known) for known in shapes]
            for key in filter(None, former[template]):
                if (old := run_key(key, task.part, task.seed)) in self._settled:
                    renamed[old], self._settled[task.key] = task.key, self._settled[old]
        if renamed:
            self._store.copy(renamed)


def _with_news_only(task: Task, outcome: Outcome) -> Outcome:
    """`solve` warns of the idle settings again that the schedule has dealt with."""
    known = task.template.resolved.idle.values()
    news = [text for text in outcome.warnings if not any(text.endswith(why) for why in known)]
    return structs.replace(outcome, warnings=news)


def _as_run(task: Task, outcome: Outcome) -> Run:
    template = task.template
    return Run(task.key, task.seed, template.member.digest, template.resolved.settings, outcome)


def _instances(tasks: Iterable[Task]) -> dict[str, bytes]:
    members = {task.template.member.digest: task.template.member for task in tasks}
    return {digest: member.packed() for digest, member in members.items()}
