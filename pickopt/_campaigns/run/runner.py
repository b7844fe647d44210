"""Run a campaign into a folder, leaving out what is already there."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pickopt._campaigns.define.campaign import load_campaign
from pickopt._campaigns.results.store import Run, open_store
from pickopt._campaigns.results.versions import own_version
from pickopt._campaigns.run.cluster import run_on_cluster
from pickopt._campaigns.run.local import run_locally
from pickopt._campaigns.run.tasks import make_schedule
from pickopt._common.errors import InputError
from pickopt._common.types import Progress
from pickopt._native.workers import worker_count


@dataclass(frozen=True)
class Summary:
    """The runs of one call of `bench`. Those `skipped` had finished before."""

    finished: int
    skipped: int
    failed: int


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
    if scheduler is not None and jobs is not None:
        raise InputError("give jobs or a scheduler, not both: a scheduler uses all its workers")
    processes = worker_count(jobs)
    spec, origin = load_campaign(campaign)
    files = [plugins] if isinstance(plugins, str | PathLike) else plugins
    schedule = make_schedule(spec, origin, [Path(file) for file in files])
    wanted = {slot.key for slot in schedule.slots}
    with open_store(Path(out), create=True) as store:
        store.begin(schedule.outline, schedule.slots)
        settled = {run.key: run.outcome.versions.get("pickopt") for run in store.settled()}
        tasks = [task for key, task in schedule.tasks.items() if key not in settled]
        skipped = len(kept := wanted & settled.keys())
        if older := sum(settled[key] != own_version() for key in kept):
            logging.getLogger("pickopt").warning(
                "%s: keeping %d runs that another version of pickopt made; "
                "use a new folder to make them again",
                out,
                older,
            )
        ended: Counter[str] = Counter()

        def show() -> None:
            if progress:
                progress("runs", skipped + ended.total(), len(wanted))

        show()
        batches = (
            run_on_cluster(schedule.setup, tasks, scheduler)
            if scheduler is not None and tasks
            else run_locally(schedule.setup, tasks, processes)
        )
        with closing(batches):
            for batch in batches:
                store.add(
                    Run(task.key, task.seed, task.instance_hash, task.settings, outcome)
                    for task, outcome in batch
                )
                ended.update(outcome.status for task, outcome in batch if task.key in wanted)
                show()
    return Summary(ended["finished"], skipped, ended["failed"])
