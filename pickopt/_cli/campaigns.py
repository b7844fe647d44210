"""pickopt bench and report."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import progress_bar


def bench(
    out: Annotated[Path, Option(metavar="DIR", help="Results; running again resumes.")],
    campaign: Annotated[
        str | None,
        Argument(
            metavar="[CAMPAIGN.toml]",
            help="A file, study or study-equal. Default: GA against GASA.",
        ),
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Run a benchmark campaign and report on it. Exits 1 if a run failed."""
    loaded = opt.load_plugins(plugins)
    with progress_bar() as progress:
        summary = pickopt.bench(
            campaign, out, scheduler=scheduler, jobs=jobs, plugins=loaded, progress=progress
        )
    counts = f"{summary.finished} finished, {summary.skipped} already done, {summary.failed} failed"
    print(f"runs: {counts}", file=sys.stderr)
    report(out)
    if summary.failed:
        raise Exit(1)


def report(
    directory: Annotated[Path, Argument(metavar="DIR", help="A campaign's results.")],
) -> None:
    """Print a campaign's table, and write its HTML, CSV and LaTeX reports."""
    print(pickopt.report(directory))
