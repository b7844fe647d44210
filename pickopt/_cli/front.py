"""pickopt front."""

import logging
import re
from pathlib import Path
from typing import Annotated

from typer import Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import number, print_table, progress_bar

_TABLE, _PICTURES = "front.csv", ("front.svg", "front.html")


@opt.reads_input
def front(
    options: opt.InputOptions,
    measures: Annotated[
        str, Option(metavar="A,B[,C]", help="Two or three measures, such as time,staged-volume.")
    ],
    path: opt.OptionalInput = None,
    algorithm: Annotated[
        str | None, Option(help="joint (default), nsga2, sms-emoa, moead or deap-nsga2.")
    ] = None,
    n_eval: Annotated[int | None, Option(help="The evaluations to spend in all.")] = None,
    seconds: Annotated[float | None, Option(help="A limit on the time.")] = None,
    settings: opt.Settings = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the plans, a table and a plot.")
    ] = None,
) -> None:
    """Find the plans that trade two or three measures off against each other."""
    from pickopt._contracts.measures import Goal
    from pickopt._files.folders import reserve

    opt.load_plugins(plugins)
    Goal.measures(measures)  # a misspelt one is refused before any work
    if out is not None:
        reserve(out, (_TABLE, *_PICTURES))
    batching, others = opt.split_settings(opt.parse_settings(settings))
    instance = options.read(path, batching, seed, jobs)
    with progress_bar() as progress:
        found = pickopt.front(
            instance,
            measures,
            algorithm,
            settings=others,
            n_eval=n_eval,
            seconds=seconds,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    names = _plan_names(len(found), out)
    if out is not None:
        _write_front(found, names, out)
    rows = ([name, *map(number, row)] for name, row in zip(names, found.values, strict=True))
    print_table([["plan", *found.measures], *rows])


def _plan_names(count: int, out: Path | None) -> list[str]:
    """plan-01 and so on, with more digits if a file of the user's has one of those names."""
    from pickopt._files.folders import taken

    digits = max(len(str(count)), 2)
    while True:
        names = [f"plan-{k:0{digits}}" for k in range(1, count + 1)]
        if out is None or not (theirs := taken(out, [f"{name}.json" for name in names])):
            return names
        logging.getLogger("pickopt").warning(
            "%s is not as a front wrote it, so it stays, and the plans' numbers get one more digit",
            out / theirs[0],
        )
        digits += 1


def _write_front(found: "pickopt.Front", plan_names: list[str], out: Path) -> None:
    """Write a front's plans, table and pictures in place of an earlier front's."""
    import csv
    import tempfile

    from pickopt._files.cells import safe_cell
    from pickopt._files.folders import Outputs, write_outputs

    with tempfile.TemporaryDirectory(dir=out, prefix=".pickopt-") as folder:
        with open(Path(folder, _TABLE), "w", newline="", encoding="utf-8") as file:
            table = csv.writer(file)
            table.writerow(["plan", *map(safe_cell, found.measures)])
            for name, plan, values in zip(plan_names, found, found.values.tolist(), strict=True):
                pickopt.write(plan, Path(folder, f"{name}.json"))
                table.writerow([f"{name}.json", *values])
        for name in _PICTURES:
            pickopt.plot_front(found, Path(folder, name))
        files = {file.name: file.read_bytes() for file in sorted(Path(folder).iterdir())}
    write_outputs(Outputs(out, files, re.compile(r"plan-\d+\.json").fullmatch))
