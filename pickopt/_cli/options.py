"""Options that several commands share."""

import inspect
import json
import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import pickopt
from pickopt._cli.console import progress_bar
from pickopt._common.errors import InputError, PluginError
from pickopt._common.inputs import noting_opened_files

_log = logging.getLogger("pickopt")

OptionalInput = Annotated[
    Path | None,
    Argument(
        metavar="[INPUT]", help="An instance or order file. Default: a built-in 13-list wave."
    ),
]
Input = Annotated[Path, Argument(metavar="INPUT", help="An instance or order file.")]
Router = Annotated[str | None, Option(help="Default: gasa; for beam-synergy and joint, exact.")]
Selector = Annotated[
    str | None, Option(help="Default: nested-gasa; for beam-synergy and joint, exact.")
]
PRESET_HELP = "default, or published for the study's operators."
Preset = Annotated[str, Option(help=PRESET_HELP)]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="For example router.pop_size=40. Repeatable."),
]
BatchingSettings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="For example batching.n_eval=50000. Repeatable."),
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Option(help="Workers. Default: one for each core.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE.py", help="A file that registers your own parts. Repeatable."),
]
Pickers = Annotated[int | None, Option(metavar="N", help="Pickers. Default: the file's, or 1.")]
SetupTime = Annotated[
    float | None, Option(metavar="SECONDS", help="Added to each tour. Default: the file's, or 0.")
]
OneWay = Annotated[
    bool | None, Option("--one-way", help="Make the aisles one-way, in alternating directions.")
]


@dataclass(frozen=True)
class InputOptions:
    """The keywords of `pickopt.read`."""

    layout: Annotated[Path | None, Option(help="The layout for a table: JSON or TOML.")] = None
    locations: Annotated[Path | None, Option(help="A table of location codes or SKUs.")] = None
    stock: Annotated[Path | None, Option(help="A table of places, SKUs and quantities.")] = None
    columns: Annotated[str | None, Option(metavar="FIELD=HEADER,...", help="Name columns.")] = None
    location_pattern: Annotated[
        str | None, Option(metavar="PATTERN", help="Split codes, like A-{aisle}-{position}-*.")
    ] = None
    fill_down: Annotated[
        bool | None, Option("--fill-down", help="An empty order or list is the one above.")
    ] = None
    capacity: Annotated[float | None, Option(help="The cart's volume; inf for no limit.")] = None
    carry_ahead: Annotated[
        int | None, Option(metavar="K", help="Carry for the next K lists. Default: 1.")
    ] = None
    pickers: Pickers = None
    setup_time: SetupTime = None
    one_way: OneWay = None
    batching: Annotated[
        str | None, Option(help="fcfs (default), edd, seed, savings; ga, gasa or ruin-recreate.")
    ] = None
    slotting: Annotated[
        str | None, Option(help="random, popularity, class; a search. Default: ruin-recreate.")
    ] = None
    sourcing: Annotated[
        str | None, Option(help="nearest, fewest; a search. Default: ruin-recreate.")
    ] = None
    fill: Annotated[float | None, Option(help="Batch to this share of the cart.")] = None
    blocks: Annotated[int | None, Option(help="Blocks for a Hessler-Irnich file.")] = None
    number_from: Annotated[int | None, Option(help="First aisle and position: 0 or 1.")] = None
    aisles: Annotated[str | None, Option(metavar="A,B,...", help="Aisle labels in order.")] = None
    encoding: Annotated[str | None, Option(help="The text encoding. Default: detected.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, . or ,")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    locations_sheet: Annotated[str | None, Option(help="The sheet of --locations.")] = None
    stock_sheet: Annotated[str | None, Option(help="The sheet of --stock.")] = None
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="Time 0 for a table's times: 08:00 or '2024-03-01 08:00'."),
    ] = None
    time_format: Annotated[
        str | None,
        Option(help="dmy, mdy, ymd; seconds, minutes, hours; serial, unix, unix-ms; or like %H%M."),
    ] = None

    def read(
        self,
        path: Path | None,
        settings: Mapping[str, Any],
        seed: int,
        jobs: int | None,
        plan: "pickopt.Plan | None" = None,
        preset: str = "default",
        keep_stock: bool = False,
    ) -> "pickopt.Instance":
        """Read `path` with these options, or generate the built-in wave if it is None.

        `settings` are those of the steps. What a `plan` holds is not chosen again. Each line has a
        place, unless `keep_stock` is set and no step is asked for that needs one.
        """
        given = {name: value for name, value in asdict(self).items() if value is not None}
        if path is None:
            from pickopt._files.reading import picker_with

            one_way = given.pop("one_way", False)
            for name in sorted(given.keys() - {"carry_ahead", "pickers", "setup_time"}):
                raise InputError(f"--{name.replace('_', '-')} needs an INPUT file")
            for key in settings:
                raise InputError(f"--set {key} needs an INPUT file")
            return pickopt.generate(picker=picker_with(pickopt.Picker(), **given), one_way=one_way)
        from pickopt._planning.steps.pipeline import Steps, step_settings

        held = [*(["batching"] if plan and plan.lists is not None else [])]
        held += ["slotting", "sourcing"] if plan and plan.sources is not None else []
        for kind in held:
            own, fill = (
                step_settings(settings, kind),
                kind == "batching" and given.pop("fill", None),
            )
            if (name := given.pop(kind, None)) or own or fill:
                default = "fcfs" if kind == "batching" else None
                unused = Steps.asked(own, fill or None, default, **{kind: name}).given[kind].name
                what = "lists" if default else "places"
                _log.info("the plan holds its %s, so %s is not run", what, unused)
            settings = {key: value for key, value in settings.items() if key not in own}
        with progress_bar() as progress:
            search: dict[str, Any] = {"seed": seed, "jobs": jobs, "progress": progress}
            if "batching" in held:
                given["batching"] = plan
            settings = {**settings, **self.preset_settings(preset, settings)}
            instance = pickopt.read(path, **given, settings=settings, **search)
            if keep_stock or not instance._lacks_places:
                return instance
            return plan.applied_to(instance) if plan else pickopt.prepare(instance, **search)

    def preset_settings(self, preset: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """`--preset` as settings, for those parts of the named steps that have it."""
        from pickopt._planning.steps.pipeline import STEPS, Steps

        named = {kind: getattr(self, kind) or settings.get(kind) for kind in STEPS}
        own = {key: value for key, value in settings.items() if named.get(key.partition(".")[0])}
        described = Steps(own, preset, **named).describe() if preset != "default" else {}
        keys = [f"{kind}{part}.preset" for kind in STEPS for part in ("", ".router")]
        return {key: preset for key in keys if described.get(key) == preset}


def reads_input(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of `InputOptions` in place of the parameter `options`."""
    own = inspect.signature(command).parameters
    shared = inspect.signature(InputOptions).parameters

    @wraps(command)
    def run(**arguments: Any) -> None:
        options = InputOptions(**{name: arguments.pop(name) for name in shared})
        command(options=options, **arguments)

    listed = [p for p in (*own.values(), *shared.values()) if p.name != "options"]
    keywords = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in listed]
    vars(run)["__signature__"] = inspect.Signature(keywords)
    run.__annotations__ = {p.name: p.annotation for p in keywords}
    return run


def load_plugins(paths: Sequence[Path] | None) -> list[Path]:
    """Load what can be loaded, and return those. A broken plugin stops nothing else."""
    loaded = []
    for path in paths or ():
        if not path.is_file():
            raise InputError(f"{path}: no such plugin file")
        try:
            with noting_opened_files():
                pickopt.load_plugin(path)
            loaded.append(path)
        except PluginError as error:
            _log.warning("plugin not loaded: %s", error)
    return loaded


def parse_settings(pairs: Sequence[str] | None) -> dict[str, Any]:
    """The KEY=VALUE pairs of `--set`. A value is JSON, `none`, or else text."""
    settings = {}
    for pair in pairs or ():
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"--set {pair}: expected KEY=VALUE, such as router.pop_size=40")
        try:
            settings[key] = None if text.lower() == "none" else json.loads(text)
        except ValueError:
            settings[key] = text
    return settings


def split_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The settings of the steps, which reading takes, and the others."""
    from pickopt._planning.steps.pipeline import step_settings

    own = step_settings(settings)
    return own, {key: value for key, value in settings.items() if key not in own}
