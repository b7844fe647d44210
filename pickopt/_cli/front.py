"""pickopt front."""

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
    from pickopt._files.atomic import check_writable, make_folder

    opt.load_plugins(plugins)
    Goal.measures(measures)  # a misspelt one is refused before any work
    if out is not None:
        make_folder(out)
        for file in (*(out / name for name in (_TABLE, *_PICTURES)), *_plans_in(out)):
            check_writable(file)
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
    digits = max(len(str(len(found))), 2)
    names = [f"plan-{k:0{digits}}" for k in range(1, len(found) + 1)]
    if out is not None:
        _write_front(found, names, out)
    rows = ([name, *map(number, row)] for name, row in zip(names, found.values, strict=True))
    print_table([["plan", *found.measures], *rows])


def _write_front(found: "pickopt.Front", plan_names: list[str], out: Path) -> None:
    """Write a front's plans, table and pictures. A failure leaves an earlier front whole."""
    import csv
    import tempfile

    with tempfile.TemporaryDirectory(dir=out, prefix=".pickopt-") as folder:
        for name, plan in zip(plan_names, found, strict=True):
            pickopt.write(plan, Path(folder, f"{name}.json"))
        with open(Path(folder, _TABLE), "w", newline="", encoding="utf-8") as table:
            rows = (
                [f"{x}.json", *row]
                for x, row in zip(plan_names, found.values.tolist(), strict=True)
            )
            csv.writer(table).writerows([["plan", *found.measures], *rows])
        for name in _PICTURES:
            pickopt.plot_front(found, Path(folder, name))
        for file in _plans_in(out):
            file.unlink()
        for file in Path(folder).iterdir():
            file.replace(out / file.name)


def _plans_in(folder: Path) -> list[Path]:
    """The plans of an earlier front."""
    return [x for x in folder.glob("plan-*.json") if re.fullmatch(r"plan-\d+", x.stem)]
