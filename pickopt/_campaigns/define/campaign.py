"""The format `pickopt-campaign/1`."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from pickopt._common.errors import InputError, unknown
from pickopt._common.types import Count
from pickopt._common.values import at, brief
from pickopt._files.documents import as_record, each, read_toml, require_format

FORMAT = "pickopt-campaign/1"
LEVELS = ("routing", "selection", "sequencing", "strategy")
MOST_RUNS = 1_000_000
_SHIPPED = Path(__file__).parent / "campaigns"
_BUILT_IN = "ga-gasa"

_Table = TypeVar("_Table", bound=Struct)
_Name = Annotated[str, Meta(min_length=1)]
_Many = Annotated[int, Meta(ge=1, le=MOST_RUNS)]
Seeds = _Many | Annotated[list[Count], Meta(min_length=1)]


class Group(Struct, frozen=True, kw_only=True):
    """Instances that the report treats as one sample."""

    group: _Name | None = None
    files: list[Any] = []
    options: dict[str, Any] = {}
    generate: dict[str, Any] | None = None
    count: _Many | None = None
    objects: list[Any] = []
    seeds: Seeds | None = None
    optima: dict[str, Annotated[float, Meta(ge=-1e300, le=1e300)]] = {}


class Configuration(Struct, frozen=True, kw_only=True):
    """One competitor or, with a grid, several."""

    name: _Name | None = None
    algorithm: Any = None
    strategy: Any = None
    router: Any = None
    selector: Any = None
    preset: str = "default"
    settings: dict[str, Any] = {}
    grid: dict[str, Any] = {}


class Campaign(Struct, frozen=True, kw_only=True):
    """Instances x configurations x budgets x seeds."""

    format: str
    name: _Name
    level: str
    instances: Annotated[list[Group], Meta(min_length=1)]
    configurations: Annotated[list[Configuration], Meta(min_length=1)]
    seeds: Seeds = 10
    budgets: list[dict[str, Any]] = []
    problem: Any = None
    wave: dict[str, Any] = {}
    plugins: list[Any] = []
    compare: list[tuple[str, str]] | None = None
    control: _Name | None = None
    target_gap: Annotated[float, Meta(ge=0, le=1e6)] = 1.0


@dataclass(frozen=True)
class Origin:
    """Where a campaign came from."""

    name: str  # for messages
    folder: Path  # its paths start here

    def path(self, given: object) -> Path:
        if not isinstance(given, str | PathLike):
            raise InputError(f"expected a path, not {brief(given)}")
        return self.folder / os.path.expanduser(given)


def load_campaign(given: str | PathLike[str] | Mapping[str, Any] | None) -> tuple[Campaign, Origin]:
    """Read a campaign and check its shape."""
    if isinstance(given, Mapping):
        origin = Origin("campaign", Path())
        document = {"format": FORMAT, "name": "campaign", **given}
    else:
        path = _find(_BUILT_IN if given is None else given, only_shipped=given is None)
        origin = Origin(str(given or _BUILT_IN), path.parent)
        document = {"name": path.stem, **read_toml(path)}
    with at(origin.name):
        require_format(document, FORMAT)
        for key, table in (("instances", Group), ("configurations", Configuration)):
            if key in document:
                document[key] = each(key, document[key], lambda item: _convert(item, table))  # noqa: B023
        campaign = _convert(document, Campaign)
        if campaign.level not in LEVELS:
            raise InputError(unknown("level", campaign.level, LEVELS))
    return campaign, origin


def _find(given: object, only_shipped: bool) -> Path:
    if not isinstance(given, str | PathLike):
        raise InputError(f"a campaign is a file, a name or a mapping, not {brief(given)}")
    path = Path(given)
    is_name = str(given) == path.stem
    if only_shipped or (is_name and not path.is_file()):
        shipped = {file.stem: file for file in sorted(_SHIPPED.glob("*.toml"))}
        if path.name not in shipped:
            raise InputError(f"no such file, and {unknown('shipped campaign', path.name, shipped)}")
        return shipped[path.name]
    return path


def _convert(table: Any, shape: type[_Table]) -> _Table:
    fields = msgspec.structs.fields(shape)
    required = [field.name for field in fields if field.required]
    as_record(table, required, [field.name for field in fields if not field.required])
    values = {}
    for field in fields:
        if field.name in table:
            try:
                values[field.name] = msgspec.convert(table[field.name], field.type)
            except msgspec.ValidationError as error:
                cause, _, place = str(error).replace("`", "").partition(" - at $")
                raise InputError(f"{field.name}{place}: {cause[0].lower()}{cause[1:]}") from None
    return shape(**values)


def seed_list(seeds: int | list[int]) -> list[int]:
    """A count stands for the seeds from 0."""
    if isinstance(seeds, int):
        return list(range(seeds))
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds: a seed is given twice")
    return seeds


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `router.pop_size = 40` as a table within a table; undo that."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = dotted(value) if isinstance(value, dict) and value else {"": value}
        for tail, leaf in inner.items():
            name = f"{key}.{tail}" if tail else key
            if name in flat:
                raise InputError(f"{name} is given twice")
            flat[name] = leaf
    return flat
