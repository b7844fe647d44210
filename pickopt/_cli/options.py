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
    fill: Annotated[float | None, Option(help="Batch to this share of the cart.")] = None
    blocks: Annotated[int | None, Option(help="Blocks for a Hessler-Irnich file.")] = None
    number_from: Annotated[int | None, Option(help="First aisle and position: 0 or 1.")] = None
    aisles: Annotated[str | None, Option(metavar="A,B,...", help="Aisle labels in order.")] = None
    encoding: Annotated[str | None, Option(help="The text encoding. Default: detected.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark, . or ,")] = None
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None
    locations_sheet: Annotated[str | None, Option(help="The sheet of --locations.")] = None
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
    ) -> "pickopt.Instance":
        """Read `path` with these options, or generate the built-in wave if it is None.

        `settings` are the batching's. If a `plan` holds its lists, no batching is run.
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
        if plan is not None and plan.lists is not None:
            from pickopt._planning.batching.batcher import make_batcher

            if settings or given.keys() & {"batching", "fill"}:
                unused = make_batcher(self.batching, given.pop("fill", None), settings, "fcfs")
                _log.info("the plan holds its lists, so %s is not run", unused.name)
            given["batching"] = plan
            return pickopt.read(path, **given)
        with progress_bar() as progress:
            search: dict[str, Any] = {"seed": seed, "jobs": jobs, "progress": progress}
            settings = {**settings, **self.preset_settings(preset, settings)}
            return pickopt.read(path, **given, settings=settings, **search)

    def preset_settings(self, preset: str, settings: Mapping[str, Any]) -> dict[str, Any]:
        """`--preset` as settings, for those of the batching's parts that have it."""
        name = self.batching or settings.get("batching")
        if name is None or preset == "default":
            return {}
        from pickopt._contracts.settings import section
        from pickopt._planning.batching.batcher import Batcher

        described = Batcher(name, section(settings, "batching"), preset).describe()
        keys = "batching.preset", "batching.router.preset"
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
    """The batching's settings, which reading takes, and the others."""
    own = {key: value for key, value in settings.items() if key.partition(".")[0] == "batching"}
    return own, {key: value for key, value in settings.items() if key not in own}
