"""The format `pickopt-campaign/1`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any, TypeVar

from msgspec import Meta, Struct, structs

from pickopt._campaigns.define.methods import without
from pickopt._campaigns.define.opening import Given, Origin, convert, open_document
from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Count
from pickopt._common.values import at
from pickopt._contracts.settings import section
from pickopt._files.documents import each
from pickopt._files.settings_toml import PART_OF_LEVEL, dotted, read_settings_file

FORMAT = "pickopt-campaign/1"
LEVELS = ("routing", "selection", "sequencing", "batching", "strategy")
CHOICES = ("algorithm", "strategy", "router", "selector", "batching")
MOST_RUNS = 1_000_000
_SHIPPED = Path(__file__).parent / "campaigns"
_BUILT_IN = "ga-gasa"

_Configuration = TypeVar("_Configuration", bound="Configuration")
Name = Annotated[str, Meta(min_length=1)]
Many = Annotated[int, Meta(ge=1, le=MOST_RUNS)]
Seeds = Many | Annotated[list[Count], Meta(min_length=1)]


class BestKnown(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A column of a table with a row for each instance."""

    file: Any
    column: Name
    names: Name | None = None
    measure: str | None = None


class Group(Struct, frozen=True, kw_only=True):
    """Instances that the report treats as one sample."""

    group: Name | None = None
    files: list[Any] = []
    options: dict[str, Any] = {}
    generate: dict[str, Any] | None = None
    count: Many | None = None
    objects: list[Any] = []
    seeds: Seeds | None = None
    optima: dict[str, Annotated[float, Meta(ge=-1e300, le=1e300)]] = {}
    best_known: BestKnown | None = None


class Configuration(Struct, frozen=True, kw_only=True):
    """One competitor or, with a grid, several."""

    name: Name | None = None
    algorithm: Any = None
    strategy: Any = None
    router: Any = None
    selector: Any = None
    batching: Any = None
    carry_ahead: Many | None = None
    preset: str = "default"
    settings_file: Any = None
    settings: dict[str, Any] = {}
    grid: dict[str, Any] = {}


class Campaign(Struct, frozen=True, kw_only=True):
    """Instances x configurations x budgets x seeds."""

    format: str
    name: Name
    level: str
    instances: Annotated[list[Group], Meta(min_length=1)]
    configurations: Annotated[list[Configuration], Meta(min_length=1)]
    seeds: Seeds = 10
    budgets: list[dict[str, Any]] = []
    problem: Any = None
    wave: dict[str, Any] = {}
    plugins: list[Any] = []
    compare: list[tuple[str, str]] | None = None
    control: Name | None = None
    target_gap: Annotated[float, Meta(ge=0, le=1e6)] = 1.0


def load_campaign(given: Given) -> tuple[Campaign, Origin]:
    """Read a campaign and check its shape."""
    document, origin = open_document(given, FORMAT, _SHIPPED, _BUILT_IN)
    with at(origin.name):
        campaign = convert(document, Campaign, instances=Group, configurations=Configuration)
        require_level(campaign.level)
        load = partial(with_settings_file, campaign.level, campaign.budgets, origin)
        configurations = each("configurations", campaign.configurations, load)
    return structs.replace(campaign, configurations=configurations), origin


def require_level(level: str) -> None:
    if level not in LEVELS:
        raise InputError(unknown("level", level, LEVELS))


def with_settings_file(
    level: str, budgets: list[dict[str, Any]], origin: Origin, own: _Configuration
) -> _Configuration:
    """Fill in from its `settings_file` whatever a configuration does not set itself."""
    if own.settings_file is None:
        return own
    with at("settings_file"):
        path = origin.path(own.settings_file)
        file = read_settings_file(path)
        if level != file.level and (level != "strategy" or file.level == "sequencing"):
            raise InputError(f"{path} is for the level {file.level}, not {level}")
    # The campaign's budget replaces the file's for every part that it limits.
    limited = {key.rpartition(".")[0] for budget in budgets for key in dotted(budget)}
    found, limits = dict(file.settings), dict(file.budget)
    if part := PART_OF_LEVEL.get(level):
        found = {"algorithm": found.get(part), **section(found, part)}
        # These define the problem, which the campaign does for all.
        found.pop("problem", None)
        found = without(found, *{"selection": ["objective"], "batching": ["router"]}.get(level, []))
        limits = section(limits, part)
    found |= {key: value for key, value in limits.items() if key.rpartition(".")[0] not in limited}
    for key in dotted(own.grid):
        found.pop(key, None)
    keys = {key: found.pop(key) for key in (*CHOICES, "carry_ahead", "preset") if key in found}
    unset = {key: value for key, value in keys.items() if getattr(own, key) in (None, "default")}
    name, settings = own.name or str(own.settings_file), found | dotted(own.settings)
    return structs.replace(own, **unset, name=name, settings_file=None, settings=settings)


def seed_list(seeds: int | list[int]) -> list[int]:
    """A count stands for the seeds from 0."""
    if isinstance(seeds, int):
        return list(range(seeds))
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds: a seed is given twice")
    return seeds
