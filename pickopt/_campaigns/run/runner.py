"""Make runs into a folder, leaving out those that are already there."""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.opening import Given
from pickopt._campaigns.results.plans import LEVELS_WITH_PLANS
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.results.results import REPORT_FILES, about
from pickopt._campaigns.results.store import Store, open_store
from pickopt._campaigns.run.cluster import ClusterPool
from pickopt._campaigns.run.local import LocalPool
from pickopt._campaigns.run.reuse import StoredRuns
from pickopt._campaigns.run.schedule import Schedule, load_schedule
from pickopt._campaigns.run.tasks import Task, TaskMaker
from pickopt._common.errors import InputError
from pickopt._common.inputs import note_output, protecting_inputs
from pickopt._common.progress import Rate
from pickopt._common.types import Progress
from pickopt._native.workers import worker_count

_MOST_REASONS, _MOST_WARNINGS = 5, 10

_log = logging.getLogger("pickopt")


@dataclass(frozen=True)
class Summary:
    """The counts of runs in one call of `bench`.

    Attributes
    ----------
    finished : int
        Made in this call.
    skipped : int
        Found in the folder, and reused.
    failed : int
        Ended in an error. The next call tries them again.
    """

    finished: int
    skipped: int
    failed: int


@dataclass(frozen=True)
class RunOptions:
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
    ) -> "RunOptions":
        """Check the arguments, and fill in the defaults."""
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
    """Run a benchmark campaign, storing each run as it finishes.

    Runs that the folder already holds are reused, so calling again resumes. `report` and
    `load_results` read the folder.

    Parameters
    ----------
    campaign : str, path or mapping, optional
        A TOML file, a mapping of the same shape, or the name of a shipped campaign. By default
        GA against GASA.
    out : str or path
        The folder for the results.
    scheduler : str, optional
        The address of a Dask scheduler whose workers make the runs.
    jobs : int, optional
        Without a scheduler, the number of processes; by default one a core.
    plugins : iterable of str or path
        Python files to load, beside those that the campaign names.
    progress : callable, optional
        Called with `(what, done, total)` as the runs finish; see `progress_bar`.

    Returns
    -------
    Summary
        The numbers of runs `finished`, `skipped` and `failed`.
    """
    with run_campaign(campaign, RunOptions.of(out, scheduler, jobs, plugins, progress)) as summary:
        return summary


@contextmanager
def run_campaign(campaign: Given, options: RunOptions) -> Iterator[Summary]:
    """Run a campaign, and keep others out of its folder until the block ends."""
    with protecting_inputs():
        schedule, maker = load_schedule(campaign, options.plugins)
        reserve_outputs(options.out)
    with open_store(options.out, create=True) as store:
        with closing(Runner(store, maker, options)) as runner:
            summary = runner.run_schedule(schedule)
        yield summary


def reserve_outputs(folder: Path, *names: str) -> None:
    """Refuse now if the report, or a file with one of these names, would replace an input."""
    for name in (*REPORT_FILES, *names):
        note_output(folder / name)


class Runner:
    """Fills a store with runs. Its workers know only what `maker` has seen by now."""

    def __init__(self, store: Store, maker: TaskMaker, options: RunOptions) -> None:
        self._store, self._options = store, options
        setup, address = maker.setup(), options.scheduler
        self._pool = (
            LocalPool(setup, options.jobs) if address is None else ClusterPool(setup, address)
        )
        self._told: set[str] = set()
        self._of_runs: dict[str, set[str]] = defaultdict(set)
        self.stored = StoredRuns(store, maker)

    def close(self) -> None:
        self._pool.close()

    def run_schedule(self, schedule: Schedule) -> Summary:
        """Make this the folder's campaign, and make the runs that it lacks."""
        for warning in schedule.outline.warnings:
            self.warn(warning)
        out, tasks = self._options.out, self.stored.missing(schedule.tasks.values())
        before, keys = self._store.slot_keys(), {task.key for task in tasks}
        replaced = {slot.key: before.get(slot[:5]) for slot in schedule.slots if slot.key in keys}
        reasons = Counter(
            self.stored.why_again(schedule.tasks[key], earlier) for key, earlier in replaced.items()
        )
        for reason, count in [item for item in reasons.most_common() if item[0]][:_MOST_REASONS]:
            self.warn(f"{out}: making {count:,} of the runs again, because {reason}")
        self._store.begin(schedule.outline, schedule.slots)
        if schedule.outline.level in LEVELS_WITH_PLANS:
            self._store.keep(_instances(schedule.tasks.values()))
        wanted = {slot.key: slot.configuration for slot in schedule.slots}
        skipped = len(kept := wanted.keys() - keys)
        if older := self.stored.count_older(kept):
            self.warn(
                f"{out}: keeping {older} runs that another version of pickopt made; "
                "use a new folder to make them again"
            )
        ended: Counter[str] = Counter()
        self._options.progress("runs", skipped, len(wanted))
        for batch in self.make(tasks):
            for task, outcome in batch:
                if task.key in wanted:
                    ended[outcome.status] += 1
                    for warning in outcome.warnings:
                        self.warn_of_run(wanted[task.key], warning)
            self._options.progress("runs", skipped + ended.total(), len(wanted))
        return Summary(ended["finished"], skipped, ended["failed"])

    def make(self, tasks: list[Task]) -> Iterator[list[tuple[Task, Outcome]]]:
        """Run the tasks, and yield their outcomes once they are stored."""
        for made in self._pool.run(tasks):
            batch = [(task, _without_repeated_warnings(task, outcome)) for task, outcome in made]
            self.stored.add(batch)
            if any(outcome.compiled for _, outcome in batch):
                Rate.restart_all()
            yield batch

    def warn_of_run(self, configuration: str, warning: str) -> None:
        """Log one of a configuration's first few warnings. Each run may word its own."""
        if len(told := self._of_runs[configuration]) < _MOST_WARNINGS:
            told.add(warning)
            self.warn(about(configuration, warning))

    def warn(self, warning: str) -> None:
        """Log a warning once, however many runs have the same to say."""
        if warning not in self._told:
            self._told.add(warning)
            _log.warning("%s", warning)


def _without_repeated_warnings(task: Task, outcome: Outcome) -> Outcome:
    """An outcome without the warnings about idle settings that the schedule has given."""
    known = task.template.resolved.idle.values()
    news = [text for text in outcome.warnings if not any(text.endswith(why) for why in known)]
    return structs.replace(outcome, warnings=news)


def _instances(tasks: Iterable[Task]) -> dict[str, bytes]:
    """The instances of some tasks, packed for the store, by their hashes."""
    members = {task.template.member.digest: task.template.member for task in tasks}
    return {digest: member.packed() for digest, member in members.items()}
