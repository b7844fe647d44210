"""One step: a rule or a search, with its settings."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from pickopt._common.errors import InputError, PickoptError, PluginError
from pickopt._common.values import brief, require_whole
from pickopt._contracts.registry import lookup, name_of

if TYPE_CHECKING:  # a rule needs no pymoo, which is slow to import
    from pickopt._contracts.algorithm import Algorithm
    from pickopt._planning.steps.search import Search

StepChoice: TypeAlias = "str | Callable[..., Any] | Algorithm | type[Algorithm]"


class Step:
    """A slotting, a sourcing or a batching. Making one resolves every name, and runs nothing.

    `settings` lack the prefix `KIND.`. Besides a search's own there are `seed`, `router` and
    `problem`; a rule has only `seed`, if it has that keyword.
    """

    def __init__(
        self,
        kind: str,
        given: StepChoice,
        settings: Mapping[str, object] | None = None,
        preset: str = "default",
    ) -> None:
        own = dict(settings or {})
        found: Any = lookup(kind, given) if isinstance(given, str) else given
        self.kind, self.method = kind, found
        self.search: Search | None = None
        if hasattr(found, "solve") or hasattr(found, "ask"):
            from pickopt._planning.steps import search

            self.search = search.Search(kind, found, own, preset)
            self.method, self._seed = self.search.algorithm, self.search.seed
            found = type(self.method)
        elif callable(found):
            self._seed = own.pop("seed", None) if self.is_seeded else None
        else:
            raise InputError(
                f"--{kind} must be a name or a function or an algorithm, not {brief(given)}"
            )
        self.name = given if isinstance(given, str) else name_of(found, kind)
        if self._seed is not None:
            require_whole(f"{kind}.seed", self._seed, 0, 2**64 - 1)
        for key in () if self.search else own:
            raise InputError(
                f"setting '{kind}.{key}': {self.name} is a rule and has no settings; "
                f"choose a search, such as --{kind} ruin-recreate"
            )

    @property
    def searches(self) -> bool:
        return self.search is not None

    @property
    def is_seeded(self) -> bool:
        """Whether the seed can change its choice."""
        return self.searches or "seed" in keywords_of(self.method)

    def seed_in(self, seed: Any) -> int:
        """Its seed in a run that has this one."""
        require_whole("seed", seed := seed if self._seed is None else self._seed, 0, 2**64 - 1)
        return int(seed)

    def idle_settings(self) -> dict[str, str]:
        """The settings that were given and can have no effect, each with the reason."""
        return self.search.idle_settings() if self.search else {}

    def describe(
        self, seed: int | None = None, router: Algorithm | None = None
    ) -> dict[str, object]:
        """The settings that repeat a run with this seed, in which the problem chose this router."""
        described = {self.kind: self.name, **(self.search.describe(router) if self.search else {})}
        if self.is_seeded and (seed, self._seed) != (None, None):
            described[f"{self.kind}.seed"] = self.seed_in(seed)
        return described

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report any error of a rule under its name."""
        try:
            yield
        except (PickoptError, MemoryError):
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise PluginError(f"{self.kind} {self.name!r} failed: {cause}") from error


def keywords_of(rule: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    """The parameters of a rule, if it tells them."""
    try:
        return inspect.signature(rule).parameters
    except (TypeError, ValueError):
        return {}
