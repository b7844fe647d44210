"""pickopt bench, tune and report."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import progress_bar

Out = Annotated[Path, Option(metavar="DIR", help="Results; running again resumes.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")]


def bench(
    out: Out,
    campaign: Annotated[
        str | None,
        Argument(
            metavar="[CAMPAIGN.toml]",
            help="A file, or a shipped campaign such as study. Default: GA against GASA.",
        ),
    ] = None,
    scheduler: Scheduler = None,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Run a benchmark campaign and report on it. Exits 1 if a run failed."""
    from pickopt._campaigns.run.runner import RunOptions, run_campaign

    loaded = opt.load_plugins(plugins)
    _reserve_report(out)
    with ExitStack() as holding:  # no other campaign may take the folder before it is reported
        with progress_bar() as progress:
            options = RunOptions.of(out, scheduler, jobs, loaded, progress)
            summary = holding.enter_context(run_campaign(campaign, options))
        _finish(out, summary.finished, summary.skipped, summary.failed)


def tune(
    out: Out,
    tuning: Annotated[
        str | None, Argument(metavar="[TUNING.toml]", help="Default: tune the published GASA.")
    ] = None,
    scheduler: Scheduler = None,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Search for the best settings, write DIR/best.toml, and test them on unseen instances."""
    from pickopt._campaigns.define.grids import as_text
    from pickopt._campaigns.run.runner import RunOptions
    from pickopt._campaigns.tune.tuner import run_tuning

    loaded = opt.load_plugins(plugins)
    _reserve_report(out)
    with ExitStack() as holding:
        with progress_bar() as progress:
            options = RunOptions.of(out, scheduler, jobs, loaded, progress)
            result = holding.enter_context(run_tuning(tuning, options))
        for name, winner in result.winners.items():
            values = ", ".join(f"{key}={as_text(value)}" for key, value in winner.values.items())
            change = f"{winner.change:+.2f}% in training"
            change = change if winner.measure == "cost" else f"{winner.measure} {change}"
            found = f"{values} ({change})" if values else "the start"
            print(f"{name}: best of {winner.candidates} candidates in {winner.runs} runs: {found}")
        print(f"{out / 'best.toml'} holds {result.best['name']!r}.\n")
        _finish(out, result.test.finished, result.test.skipped, result.test.failed)


def _reserve_report(out: Path) -> None:
    """Refuse a folder in which a file of the user's is in the report's way, before any run."""
    from pickopt._campaigns.results.results import REPORT_FILES
    from pickopt._files.folders import reserve

    if out.is_dir():
        reserve(out, REPORT_FILES)


def _finish(out: Path, finished: int, skipped: int, failed: int) -> None:
    """Print the counts and the report, and exit with 1 if a run failed."""
    print(f"runs: {finished} finished, {skipped} already done, {failed} failed", file=sys.stderr)
    report(out)
    if failed:
        raise Exit(1)


def report(
    directory: Annotated[Path, Argument(metavar="DIR", help="A campaign's results.")],
    control: Annotated[
        str | None, Option(metavar="NAME", help="Test every configuration against this one.")
    ] = None,
    figures: Annotated[
        str | None, Option(metavar="pdf|svg|png", help="Write every chart in this format.")
    ] = None,
    ioh: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write the traces for IOHprofiler.")
    ] = None,
    plans: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write each instance with its best plan.")
    ] = None,
) -> None:
    """Print a campaign's table, and write its HTML, CSV and LaTeX reports."""
    print(pickopt.report(directory, control=control, figures=figures, ioh=ioh, plans=plans))
