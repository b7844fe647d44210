"""The settings of a compiled algorithm, checked and with their operators looked up."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from pickopt import InputError
from pickopt.kit import LENGTH_LIMITS, Budget, GenomeKind
from pickopt_algorithms._common.refusals import require_cooling
from pickopt_algorithms._engine.operators.resolving import Resolved, resolve

_Kept = TypeVar("_Kept")
_NEIGHBOURS = 8  # for an algorithm without that setting
_OPTIONAL = ("crossover", "mutation", "repair", "improve")


class Length(NamedTuple):
    """How long a run is if no limit is given, in the unit of `limit`."""

    least: int
    per_gene: float = 0
    free_genes: int = 0  # so many genes add none
    limit: str = "n_gen"
    most: float = math.inf


@dataclass(frozen=True, eq=False)
class Configuration:
    """All that a run needs to know of its algorithm."""

    settings: Mapping[str, Any]
    operators: Mapping[str, tuple[Resolved, ...]]  # the `loop`, and each step that it has
    genome: GenomeKind
    length: Length
    published: bool = False  # whether it is that preset's, whose results must never change
    # Setting up a run costs as much as a short one, so those that have ended are used again.
    _ended: dict[object, list[Any]] = field(default_factory=dict)

    def take(self, kind: object, make: Callable[[], _Kept]) -> _Kept:
        """Something of this `kind` that was put back, or else a new one. Threads may share this."""
        try:
            return self._ended[kind].pop()
        except LookupError:
            return make()

    def put_back(self, kind: object, ended: object) -> None:
        """Keep what has the operators bound for the next `take`, unless they have a state."""
        if self.reusable:
            self._ended.setdefault(kind, []).append(ended)

    def every_operator(self) -> Iterator[Resolved]:
        return (resolved for step in self.operators.values() for resolved in step)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_ended": {}}

    @cached_property
    def user_operators(self) -> list[str]:
        """The labels of those that are not built in."""
        return [one.label for one in self.every_operator() if not one.built_in]

    @cached_property
    def reusable(self) -> bool:
        """Whether a run that has ended can serve again: no operator keeps state of its own."""
        return self.compiled and not any(one.keeps_state for one in self.every_operator())

    @cached_property
    def reads_gains(self) -> bool:
        return any(one.is_given("gains") for one in self.every_operator())

    @cached_property
    def idle_without_gains(self) -> dict[str, str]:
        """The steps whose built-in operator falls back on chance where `ctx.gains` is empty."""
        why = "is merely random without gains, which only a nested selector's compiled run has"
        readers = (one for one in self.every_operator() if one.built_in and one.may_read("gains"))
        return {one.kind: f"{one.name} {why}" for one in readers}

    @cached_property
    def n_neighbours(self) -> int:
        """How many neighbours to list for each stop: none if no operator reads them."""
        wanted = any(one.is_given("neighbours") for one in self.every_operator())
        return self.settings.get("n_neighbours", _NEIGHBOURS) if wanted else 0

    @cached_property
    def compiled(self) -> bool:
        """Whether the run never calls Python, its problem aside."""
        by_hand = not isinstance(self.settings.get("eliminate_duplicates"), bool | None)
        return not by_hand and all(one.form == "compiled" for one in self.every_operator())

    def budget(
        self, size: int, n_eval: int | None = None, open_ended: bool = False
    ) -> tuple[Budget, int]:
        """The limits for a problem of `size` genes, and the generations that it usually gets.

        The problem's `n_eval` replaces generations that were only fitted to its size. With
        `open_ended`, something else ends the run, so no default limit is added.
        """
        least, per_gene, free_genes, unit, most = self.length
        usual = max(least, round(min(per_gene * (size - free_genes), most)))
        budget = Budget(*(self.settings[name] for name in (*LENGTH_LIMITS, "stall", "target")))
        if not (open_ended or any(self.settings[name] for name in LENGTH_LIMITS)):
            limit = {"n_eval": n_eval} if n_eval and per_gene else {unit: usual}
            budget = dataclasses.replace(budget, **limit)
        return budget, usual

    @cached_property
    def idle_reasons(self) -> dict[str, str]:
        """Each setting that cannot change a run with these others, and why."""
        idle = dict(self._unread_settings())
        if (self.settings["stall"] or 0) >= (most := self.settings["n_gen"] or math.inf):
            idle["stall"] = f"the run has at most {most} generations"
        if all(len(step) == 1 for step in self.operators.values()):
            idle["choice"] = "no step has several operators"
        return idle

    def _unread_settings(self) -> Iterator[tuple[str, str]]:
        """Yield (setting, reason) for each setting meant for operators that none of these reads."""
        settings = self.settings
        counted = settings.get("schedule") == "child" and settings["n_temperatures"] is None
        readers = {
            "pressure": "selection=linear-ranking",
            "tournament_size": "selection=tournament",
            "n_points": "crossover=multi-point",
            "n_neighbours": "move=neighbour" if "move" in settings else "improve=two-opt",
        }
        if not counted:  # else these three tell the number of temperatures
            readers["theta"] = "cooling=geometric"
            # Either of the two temperatures is the other's default, or its bound.
            if settings.get("t_start") is not None:
                readers["t_end"] = "cooling=fitted"
            if settings.get("t_end"):
                readers["t_start"] = "cooling=fitted"
        active = [one for one in self.every_operator() if settings.get(f"{one.kind}_prob", 1)]
        for name, reader in readers.items():
            member = name.removeprefix("n_") if name == "n_neighbours" else name
            if name in settings and not any(one.may_read(member) for one in active):
                yield name, f"none of its operators uses it; {reader} would"


def operators_for(
    settings: Mapping[str, Any], steps: Iterable[str], genome: GenomeKind
) -> dict[str, tuple[Resolved, ...]]:
    """Look up the operators that the settings name. Raises `InputError` if they do not fit."""
    named = [k for k in steps if k in settings and (settings[k] is not None or k not in _OPTIONAL)]
    operators = {step: resolve(step, settings[step]) for step in named}
    for one in chain(*operators.values()):
        if one.genome not in (None, genome):
            raise InputError(f"{one.label} is made for the genome {one.genome}, not {genome}")
    require_cooling(settings)
    return operators
