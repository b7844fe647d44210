"""The format `pickopt-campaign/1`."""

from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta, Struct

from pickopt._campaigns.define.opening import Given, Origin, convert, open_document
from pickopt._common.errors import InputError
from pickopt._common.types import Count
from pickopt._common.values import at

FORMAT = "pickopt-campaign/1"
CHOICES = ("algorithm", "strategy", "router", "selector", "batching")
MOST_RUNS = 1_000_000
_SHIPPED = Path(__file__).parent / "campaigns"
_BUILT_IN = "ga-gasa"

Name = Annotated[str, Meta(min_length=1)]
Many = Annotated[int, Meta(ge=1, le=MOST_RUNS)]
Seeds = Many | Annotated[list[Count], Meta(min_length=1)]


class BestKnown(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The key `best_known`: a column of a table that has a row for each instance."""

    file: Any
    column: Name
    names: Name | None = None
    measure: str | None = None


class Group(Struct, frozen=True, kw_only=True):
    """One `[[instances]]` table: a sample of instances or, with a grid, several."""

    group: Name | None = None
    files: list[Any] = []
    options: dict[str, Any] = {}
    generate: dict[str, Any] | None = None
    count: Many | None = None
    objects: list[Any] = []
    grid: dict[str, Any] = {}
    seeds: Seeds | None = None
    optima: dict[str, Annotated[float, Meta(ge=-1e300, le=1e300)]] = {}
    best_known: BestKnown | None = None
    measures: list[Any] = []


class Configuration(Struct, frozen=True, kw_only=True):
    """One `[[configurations]]` table: a competitor or, with a grid, several."""

    name: Name | None = None
    algorithm: Any = None
    strategy: Any = None
    router: Any = None
    selector: Any = None
    batching: Any = None
    carry_ahead: Many | None = None
    pickers: Many | None = None
    setup_time: Annotated[float, Meta(ge=0)] | None = None
    preset: str | None = None
    settings_file: Any = None
    settings: dict[str, Any] = {}
    grid: dict[str, Any] = {}

    @property
    def preset_name(self) -> str:
        return "default" if self.preset is None else str(self.preset)

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of some keys that have a value."""
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}


class Campaign(Struct, frozen=True, kw_only=True):
    """A campaign file. Its runs are all of instances x configurations x budgets x seeds."""

    format: str
    name: Name
    level: str
    instances: Annotated[list[Group], Meta(min_length=1)]
    configurations: Annotated[list[Configuration], Meta(min_length=1)]
    seeds: Seeds = 10
    budgets: list[dict[str, Any]] = []
    objective: Any = None
    limits: Any = None
    measures: list[Any] = []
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
    return campaign, origin


def seed_list(seeds: int | list[int]) -> list[int]:
    """The seeds as a list. A count stands for the seeds from 0."""
    if isinstance(seeds, int):
        return list(range(seeds))
    if len(set(seeds)) < len(seeds):
        raise InputError("seeds: a seed is given twice")
    return seeds
