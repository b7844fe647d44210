"""pickopt solve."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import number, print_measures, print_table, progress_bar
from pickopt._common.errors import InputError

_MOST_TOURS_SHOWN = 60
_COLUMNS = "time", "distance", "carried"


@opt.reads_input
def solve(
    options: opt.InputOptions,
    path: opt.OptionalInput = None,
    strategy: Annotated[
        str | None, Option(help="Default: sort-synergy. See `pickopt list`.")
    ] = None,
    router: opt.Router = None,
    selector: opt.Selector = None,
    preset: Annotated[str | None, Option(help=opt.PRESET_HELP)] = None,
    settings: opt.Settings = None,
    settings_file: Annotated[
        Path | None,
        Option("--settings", metavar="FILE", help="A tuning's best.toml. Other options win."),
    ] = None,
    after: Annotated[
        Path | None,
        Option(metavar="PLAN.json", help="Plan again, keeping this plan's tours up to --now."),
    ] = None,
    now: Annotated[
        float | None, Option(metavar="SECONDS", help="With --after: the present second.")
    ] = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
    out: Annotated[Path | None, Option(help="PLAN.json, or a pick sheet PLAN.csv.")] = None,
) -> None:
    """Plan a wave, or plan it again while the pickers are under way."""
    from pickopt._files.atomic import check_writable
    from pickopt._files.settings_toml import read_beneath
    from pickopt._planning.solving.request import Request, warn_of

    opt.load_plugins(plugins)
    if out is not None:  # before the work, not after it
        if out.suffix.lower() not in (".json", ".csv"):
            raise InputError(f"{out}: a plan is written as .json or .csv")
        check_writable(out)
    if (after is None) != (now is None):
        raise InputError("--after and --now go together: the plan so far, and the present second")
    given = opt.parse_settings(settings)
    stored = read_beneath(settings_file, given, preset is not None) if settings_file else {}
    reach = stored.pop("carry_ahead", None)
    if options.carry_ahead is None:
        options = replace(options, carry_ahead=reach)
    batching, others = opt.split_settings(stored | given)
    preset = "default" if preset is None else preset
    old = None if after is None else pickopt.read_plan(after)
    if old is not None:  # it keeps its places, so `replan` takes the steps that would choose any
        named = {"slotting": options.slotting, "sourcing": options.sourcing}
        options = replace(options, slotting=None, sourcing=None)
        if old.sources is not None and old.lists is not None:
            named["batching"] = options.batching
            batching |= {} if options.fill is None else {"batching.fill": options.fill}
            options = replace(options, batching=None, fill=None)
        others |= {key: batching.pop(key) for key in list(batching) if key.startswith((*named,))}
        others |= {kind: name for kind, name in named.items() if name}
    instance = options.read(path, batching, seed, jobs, preset=preset, keep_stock=after is not None)
    choice = strategy, router, selector
    if (options.fill or "batching.fill" in batching) and not instance.batching:
        # A rule leaves no record on the instance, so `solve` cannot know of the fill.
        request = Request(instance, *choice, preset, others)
        idle = request.strategy.idle_in(request.wave)
        warn_of({key: why for key, why in idle.items() if key == "batching.fill"})
    so_far = () if old is None else (old, now)
    run: Callable[..., pickopt.Plan] = pickopt.replan if so_far else pickopt.solve
    with progress_bar() as progress:
        plan = run(
            instance,
            *so_far,
            *choice,
            preset=preset,
            settings=others,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    if out is not None:
        pickopt.write(plan, out, instance)
    method = f"{plan.strategy}, {plan.settings['router']}, {plan.settings['selector']}"
    staged = f"; staged volume {number(plan.staged_volume)}" if plan.staged_volume else ""
    print(f"{instance.name}: {method}{staged}")
    _print_tours(plan)
    print_measures(instance, plan)


def _print_tours(plan: "pickopt.Plan") -> None:
    """Print a row for each tour and one of totals; above `_MOST_TOURS_SHOWN`, only the totals."""
    timetable = ["picker", "start", "end"] if plan._needs_timetable else []
    rows = [
        [tour.list, *(number(getattr(tour, x)) for x in (*_COLUMNS, *timetable))]
        for tour in (plan.tours if len(plan.tours) <= _MOST_TOURS_SHOWN else ())
    ]
    totals = [f"total of {len(plan.tours)}", *(number(getattr(plan, x)) for x in _COLUMNS)]
    print_table([["list", *_COLUMNS, *timetable], *rows, totals + [""] * len(timetable)])
