"""pickopt convert, check, plot and generate."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import number, print_measures, progress_bar
from pickopt._common.errors import InputError, InvalidPlanError
from pickopt._common.inputs import note_output
from pickopt._common.values import at

_PLAN = Argument(metavar="PLAN.json", help="A plan for INPUT.")
_InstanceOut = Annotated[Path, Option(metavar="FILE.json|.csv", help="The file to write.")]


@opt.reads_input
def convert(
    options: opt.InputOptions,
    path: opt.Input,
    out: _InstanceOut,
    settings: opt.BatchingSettings = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Write any input as a JSON instance, or its lines as a table.

    Stock is kept. With --slotting or --sourcing, each line gets its place instead.
    """
    from pickopt._files.atomic import check_writable
    from pickopt._files.writing import require_instance_suffix

    opt.load_plugins(plugins)
    with at(out):  # before a search, not after it
        require_instance_suffix(out)
    check_writable(out)
    instance = options.read(path, opt.parse_settings(settings), seed, jobs, keep_stock=True)
    _write_instance(instance, out)


def generate(
    out: Annotated[Path | None, Option(help="FILE.json or .csv. Default: stdout.")] = None,
    lists: Annotated[int, Option(help="Pick lists in the wave.")] = 13,
    lines: Annotated[str, Option(metavar="N|MIN-MAX", help="Lines in a list.")] = "28-38",
    volumes: Annotated[str, Option(metavar="N|MIN-MAX", help="Volume of a line.")] = "1-3",
    demand: Annotated[str | None, Option(help="uniform, the default, or skewed.")] = None,
    skew: Annotated[float | None, Option(help="The share of lines in the top fifth.")] = None,
    fit: Annotated[float | None, Option(help="The most volume of a list. Default: cart.")] = None,
    capacity: Annotated[float, Option(help="The cart's volume; inf for no limit.")] = 80,
    carry_ahead: Annotated[int, Option(metavar="K", help="Carry for the next K lists.")] = 1,
    layout: Annotated[Path | None, Option(help="Default: the study's warehouse.")] = None,
    pickers: opt.Pickers = None,
    setup_time: opt.SetupTime = None,
    one_way: opt.OneWay = None,
    tightness: Annotated[
        float | None, Option(metavar="0..1", help="Make due times: 0 is loose, 1 leaves no slack.")
    ] = None,
    release_spread: Annotated[
        float | None,
        Option(metavar="SHARE", help="Release the lists over this share of the wave's duration."),
    ] = None,
    articles: Annotated[int | None, Option(help="Draw from so many articles, in stock.")] = None,
    storage: Annotated[str | None, Option(help="random, popularity, class or free.")] = None,
    places: Annotated[int | None, Option(help="Places of each article. Default: 1.")] = None,
    seed: opt.Seed = 0,
) -> None:
    """Make a random wave."""
    import json

    from pickopt._files.instance_json import instance_to_dict
    from pickopt._files.layout_json import read_layout
    from pickopt._files.reading import picker_with

    instance = pickopt.generate(
        lists,
        seed=seed,
        lines=_parse_range("--lines", lines),
        volumes=_parse_range("--volumes", volumes),
        demand=demand,
        skew=skew,
        fit=fit,
        layout=read_layout(layout) if layout else None,
        picker=picker_with(pickopt.Picker(), capacity, carry_ahead, pickers, setup_time),
        tightness=tightness,
        release_spread=release_spread,
        one_way=bool(one_way),
        articles=articles,
        storage=storage,
        places=places,
    )
    if out is None:
        print(json.dumps(instance_to_dict(instance)))
    else:
        _write_instance(instance, out)


@opt.reads_input
def check(
    options: opt.InputOptions,
    path: opt.Input,
    plan_path: Annotated[Path, _PLAN],
    settings: opt.BatchingSettings = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Check a plan against its instance. Exits 1 if it is invalid."""
    opt.load_plugins(plugins)
    plan = pickopt.read_plan(plan_path)
    try:
        instance = options.read(path, opt.parse_settings(settings), seed, jobs, plan)
        pickopt.check(instance, plan)
    except InvalidPlanError as error:
        print(f"invalid: {error}")
        if plan.settings:  # `solve` made it, so it was valid on the instance as read then
            logging.getLogger("pickopt").info(
                "if the plan was made with input options, such as --pickers, --setup-time or "
                "--one-way, give them here too"
            )
        raise Exit(1) from None
    totals = f"distance {number(plan.distance)}, time {number(plan.time)}"
    print(f"valid: {totals}, {plan.carried} lines carried")
    print_measures(instance, plan)


@opt.reads_input
def plot(
    options: opt.InputOptions,
    path: opt.Input,
    out: Annotated[Path, Option(metavar="FILE.pdf|.svg|.png|.html", help="The picture to write.")],
    plan_path: Annotated[Path | None, _PLAN] = None,
    tours: Annotated[str | None, Option(metavar="1,4-6", help="Draw only these tours.")] = None,
    width: Annotated[
        float | None, Option(metavar="INCHES", help="The picture's width; 3.5 is a paper's column.")
    ] = None,
    savings: Annotated[
        bool,
        Option("--savings", help="Draw the savings matrix, with the plan's settings if given."),
    ] = False,
    timeline: Annotated[
        bool, Option("--timeline", help="Draw who walks which tour when: a row for each picker.")
    ] = False,
    settings: opt.BatchingSettings = None,
    seed: Annotated[int | None, Option(help="Default: the plan's, else 0.")] = None,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Draw a plan's tours on the racks, its timeline, or the savings matrix."""
    drawn = {"--timeline": timeline, "--savings": savings, "--tours": tours}
    if len(flags := [flag for flag, given in drawn.items() if given]) > 1:
        raise InputError(f"{flags[1]} does not apply to {flags[0]}")
    if plan_path is None and not savings:
        raise InputError(f"plot needs PLAN.json{'' if timeline else ', or --savings'}")
    opt.load_plugins(plugins)
    note_output(out)  # before a search, not after it
    plan = pickopt.read_plan(plan_path) if plan_path else None
    if seed is None:
        seed = plan.seed if plan else 0
    instance = options.read(path, opt.parse_settings(settings), seed, jobs, plan)
    if savings or plan is None:
        given = plan.settings.items() if plan else ()
        # The matrix is the same under every strategy, which may have settings of its own.
        names = "max_carry", "routing_problem", "selection_problem", "objective"
        shared = [f"strategy.{name}" for name in names]
        own = {k: v for k, v in given if k in shared or k.startswith(("router", "selector"))}
        with progress_bar() as progress:
            pickopt.plot_savings(
                instance, out, width=width, settings=own, seed=seed, jobs=jobs, progress=progress
            )
    elif timeline:
        pickopt.plot_timeline(instance, plan, out, width=width)
    else:
        spans = [_parse_range("--tours", part) for part in tours.split(",")] if tours else []
        beyond = len(plan.tours) + 1
        numbers = [k for low, high in spans for k in range(low, max(low, min(high, beyond)) + 1)]
        pickopt.plot(instance, plan, out, tours=numbers or None, width=width)
    print(f"wrote {out}")


def _parse_range(option: str, text: str) -> tuple[int, int]:
    """ "N" or "MIN-MAX" as (least, most). `option` is for the message."""
    low, dash, high = text.partition("-")
    try:
        return int(low), int(high if dash else low)
    except ValueError:
        raise InputError(f"{option} {text}: expected a whole number or MIN-MAX") from None


def _write_instance(instance: "pickopt.Instance", out: Path) -> None:
    """Write the instance to `out`, and print how many lists and lines it has."""
    pickopt.write(instance, out)
    lines = sum(len(pick_list.lines) for pick_list in instance.lists)
    stock = f", stock in {len(instance.stock)} slots" if instance.stock else ""
    print(f"wrote {out}: {len(instance.lists)} lists, {lines} lines{stock}")
