"""A batching with its settings, and the ways to apply one to an instance."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, cast

from pickopt._common.errors import InputError
from pickopt._common.progress import require_progress
from pickopt._common.types import Progress
from pickopt._common.values import brief, is_number, require_whole
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import idle_notice, section
from pickopt._model.instance import (
    Batched,
    Instance,
    Picker,
    PickList,
    fill_lists,
    require_instance,
)
from pickopt._model.layouts.base import Layout
from pickopt._planning.batching.lists import Rule, TeamAndTimes, by_rule, checked, require_each_fits

if TYPE_CHECKING:  # a rule needs no pymoo, which is slow to import
    from pickopt._contracts.algorithm import Algorithm, Result
    from pickopt._planning.batching.search import BatchingSearch

Batching: TypeAlias = "str | Rule | Algorithm | type[Algorithm]"

_log = logging.getLogger("pickopt")
lists_log = _log.getChild("lists")


class Batcher:
    """A rule or a search with its settings. Making one resolves every name, and runs nothing.

    `settings` lack the prefix `batching.`. Besides a search's own there are `fill` and `seed`.
    """

    def __init__(
        self,
        batching: Batching,
        settings: Mapping[str, object] | None = None,
        preset: str = "default",
    ) -> None:
        own = dict(settings or {})
        self._fill = _checked_fill(own.pop("fill", 1))
        found: Any = lookup("batching", batching) if isinstance(batching, str) else batching
        self._search: BatchingSearch | None = None
        self._seed: int | None = None
        self.method: Rule | Algorithm = found
        if hasattr(found, "solve") or hasattr(found, "ask"):
            from pickopt._planning.batching import search

            self._search = search.BatchingSearch(found, own, preset)
            if self._search.seed is not None:
                self._seed = _checked_seed("batching.seed", self._search.seed)
            self.method = self._search.algorithm
            found = type(self.method)
        elif not callable(found):
            raise InputError(
                f"--batching must be a name or a function or an algorithm, not {brief(batching)}"
            )
        self.name = batching if isinstance(batching, str) else name_of(found, "batching")
        if own and not self._search:
            key = f"batching.{next(iter(own))}"
            raise InputError(
                f"setting {key!r}: {self.name} is a rule and has no settings; "
                "choose a search, such as --batching ruin-recreate"
            )

    @property
    def searches(self) -> bool:
        return self._search is not None

    def idle_settings(self) -> dict[str, str]:
        """The settings that were given and can have no effect, each with the reason."""
        return self._search.idle_settings() if self._search else {}

    def describe(self, seed: int | None = None) -> dict[str, object]:
        """The settings that repeat a run with this seed."""
        described: dict[str, object] = {"batching": self.name}
        if self._fill != 1:
            described["batching.fill"] = self._fill
        if self._search:
            described |= self._search.describe()
            if (seed := seed if self._seed is None else self._seed) is not None:
                described["batching.seed"] = seed
        return described

    def run(
        self,
        orders: Sequence[PickList],
        layout: Layout,
        picker: Picker,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
        *,
        release_times: Mapping[str, float] | None = None,
        due_times: Mapping[str, float] | None = None,
    ) -> tuple[Batched, Result | None]:
        """The lists `L1`, `L2`, ..., and the result of the search if there was one."""
        seed = _checked_seed("seed", seed) if self._seed is None else self._seed
        if self._fill != 1 and picker.capacity is None:
            raise InputError("--fill needs a cart with a limit; give --capacity")
        require_progress(progress)
        require_each_fits(orders, picker)
        room = picker.room(0) * self._fill
        times = TeamAndTimes(picker, release_times or {}, due_times or {})
        groups: list[list[int]] = []
        result, settings = None, self.describe(seed)
        if self._search is None:
            groups = by_rule(cast(Rule, self.method), self.name, orders, layout, room, times)
        elif orders:
            groups, result, router = self._search.run(
                orders, layout, room, times, seed, jobs, progress
            )
            settings |= self._search.describe(router) | {"batching.seed": seed}
        lists = checked(groups, orders, layout, picker, self.name)
        lists_log.info("batched %d orders into %d lists by %s", len(orders), len(lists), self.name)
        return Batched(lists, settings), result

    def rebatch(
        self,
        instance: Instance,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> tuple[Instance, Result | None]:
        """`run` on the orders of an instance."""
        orders = instance.orders()
        made, result = self.run(
            orders,
            instance.layout,
            instance.picker,
            seed,
            jobs,
            progress,
            release_times=instance.release_times,
            due_times=instance.due_times,
        )
        return replace(instance, lists=fill_lists(made.lists, orders), batching=made), result


def make_batcher(
    batching: Batching | None,
    fill: float | None,
    settings: Mapping[str, object] | None,
    default: str,
    preset: str = "default",
) -> Batcher:
    """A batcher from a caller's arguments, which win over `settings` that say the same."""
    given = dict(settings or {})
    named = given.pop("batching", default)
    for key in given:
        if not key.startswith("batching."):
            raise InputError(f"setting {key!r} must begin with 'batching.'")
    own = {key.removeprefix("batching."): value for key, value in given.items()}
    if fill is not None:
        own["fill"] = fill
    batcher = Batcher(cast("Batching", named) if batching is None else batching, own, preset)
    idle = batcher.idle_settings()
    if batcher.describe().get("batching.time_operators"):
        idle["batching.time_operators"] = "lists keep no timings; a Result and a campaign do"
    for key, reason in idle.items():
        _log.warning("%s", idle_notice(key, reason))
    return batcher


def batch(
    instance: Instance,
    batching: Batching | None = None,
    *,
    fill: float | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Instance:
    """Put the instance's orders into new pick lists.

    Parameters
    ----------
    instance
        Its lists are taken apart into their orders.
    batching
        A registered name, by default `ruin-recreate`; or a rule; or an algorithm.
    fill
        The share of the cart that a list may take. Less than 1 leaves room for carrying.
    settings
        Those of the search, with keys such as `batching.n_eval`.
    seed
        The same seed gives the same lists, unless a time limit stops the search.
    jobs
        The most threads; by default one for each core.
    progress
        Called as `progress(stage, done, total)`.

    Returns
    -------
    Instance
        The same orders in the lists `L1`, `L2`, ..., which its plans then hold.
    """
    require_instance(instance)
    batcher = make_batcher(batching, fill, settings, "ruin-recreate")
    return batcher.rebatch(instance, seed, jobs, progress)[0]


def batch_as_set(
    instance: Instance,
    settings: Mapping[str, object],
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
    preset: str = "default",
) -> Instance:
    """Batch the instance as the `batching` keys of `settings` say, unless it is batched so."""
    require_instance(instance)
    own = batching_settings(settings)
    if not own or own == _recorded_settings(instance):
        return instance
    if "batching" not in own:
        raise InputError(f"setting {next(iter(own))!r} needs the setting 'batching' beside it")
    return make_batcher(None, None, own, "", preset).rebatch(instance, seed, jobs, progress)[0]


def searches_as_set(settings: Mapping[str, Any], preset: str) -> list[Algorithm]:
    """The algorithms that `batch_as_set` would run."""
    if "batching" not in settings:
        return []
    search = Batcher(settings["batching"], section(settings, "batching"), preset)._search
    return search.parts if search else []


def batching_settings(settings: Mapping[str, object]) -> dict[str, object]:
    """Those of the settings that belong to the batching."""
    return {key: value for key, value in settings.items() if key.partition(".")[0] == "batching"}


def _recorded_settings(instance: Instance) -> Mapping[str, object]:
    """The settings by which the instance's lists were made, if it has a record of them."""
    return instance.batching.settings if instance.batching else {}


def _checked_fill(fill: Any) -> float:
    if not (is_number(fill) and 0 < fill <= 1):
        raise InputError(f"--fill must be a share above 0 and at most 1, not {brief(fill)}")
    return float(fill)


def _checked_seed(name: str, seed: Any) -> int:
    require_whole(name, seed, 0, 2**64 - 1)
    return int(seed)
