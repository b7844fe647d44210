"""Choose a strategy's router and selector: those that the user named, or else its own defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pickopt._common.errors import InputError
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import describe, section
from pickopt._model.layouts.base import Layout
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave
from pickopt._planning.wave.fast_paths import is_plain

INNER = "inner"  # `inner.NAME.router` is the router of the strategy NAME, run inside another
_KINDS = "router", "selector"


@dataclass
class PartChooser:
    """What the user of `solve` said of the router and the selector, and what was made of it."""

    named: Mapping[str, Any]  # the arguments
    preset: str
    settings: Mapping[str, Any]
    asked: dict[str, Algorithm] = field(default_factory=dict)  # before `settings` applied
    made: dict[str, Algorithm] = field(default_factory=dict)

    def choose(
        self, strategy: Strategy, layout: Layout, routing: object, selection: object
    ) -> tuple[Algorithm, Algorithm]:
        """The router and the selector for a `strategy` with these problem classes."""
        plain = is_plain(routing, "routing")
        router = self._make("router", strategy.default_routers, layout, plain)
        plain = plain and is_plain(selection, "selection") and not router.is_policy
        return router, self._make("selector", strategy.default_selectors, layout, plain)

    def for_inner(self, strategy: Strategy, outer: Wave) -> "PartChooser":
        """One that has `made` the parts with which `strategy` runs inside another, on `outer`."""
        stored = section(self.settings, f"{INNER}.{name_of(type(strategy), 'strategy')}")
        handed_on = {
            kind: part
            for kind, part in (("router", outer.router), ("selector", outer.selector))
            # The outer strategy may have replaced a part itself.
            if kind not in stored
            and (part is not self.made[kind] or self._asked_for(kind) is not None)
        }
        while True:
            # A part that is handed on has its settings already.
            heads = {*_KINDS, INNER} - handed_on.keys() - stored.keys()
            own = {k: v for k, v in self.settings.items() if k.partition(".")[0] in heads}
            inner = PartChooser(handed_on, self.preset, own | stored)
            try:
                inner.choose(
                    strategy, outer.instance.layout, outer.routing_class, outer.selection_class
                )
            except InputError:
                failed = list(inner.asked)[-1] if inner.asked else None
                if failed is None or failed in handed_on or failed in stored:
                    raise
                handed_on[failed] = getattr(outer, failed)  # the user's settings are for that one
            else:
                inner.made = {k: _kept_if_equal(inner.made[k], getattr(outer, k)) for k in _KINDS}
                return inner

    def _asked_for(self, kind: str) -> Any:
        """The router or selector asked for, by argument or else by setting; None if by neither."""
        given = self.named.get(kind)
        return self.settings.get(kind) if given is None else given

    def _make(self, kind: str, defaults: tuple[str, ...], layout: Layout, plain: bool) -> Algorithm:
        """The part that was asked for, or else the first of the `defaults` that accepts the floor.

        The last default takes anything, and alone takes problems that are not `plain`.
        """
        if (given := self._asked_for(kind)) is None:
            fit = (x for x in defaults[:-1] if not make_algorithm(kind, x).layout_refusal(layout))
            given = next(fit, defaults[-1]) if plain else defaults[-1]
        self.asked[kind] = algorithm = make_algorithm(kind, given, self.preset)
        if changes := section(self.settings, kind):
            algorithm = make_algorithm(kind, algorithm.replace(changes))
        self.made[kind] = algorithm
        return algorithm


def _kept_if_equal(new: Algorithm, old: Algorithm) -> Algorithm:
    """`old` if `new` is the same algorithm, so that the wave keeps what it has worked out."""
    same = new is old or (type(new) is type(old) and describe(new, "") == describe(old, ""))
    return old if same else new
