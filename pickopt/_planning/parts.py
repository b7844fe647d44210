"""Choose a strategy's router and selector: those that the user named, or else its own defaults."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pickopt._common.errors import InputError
from pickopt._contracts.algorithm import Algorithm, AlgorithmChoice, make_algorithm
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import describe, section
from pickopt._model.layouts.base import Layout
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

INNER = "inner"  # `inner.NAME.router` is the router of the strategy NAME, run inside another
_KINDS = "router", "selector"


@dataclass
class Request:
    """What the user of `solve` asked for."""

    layout: Layout
    named: Mapping[str, AlgorithmChoice | None]  # the arguments `router` and `selector`
    preset: str
    settings: Mapping[str, Any]
    asked: dict[str, Algorithm] = field(default_factory=dict)  # before `settings` applied
    made: dict[str, Algorithm] = field(default_factory=dict)

    def wave_for(self, strategy: Strategy, wave_with: Callable[[Any, Any], Wave]) -> Wave:
        """`wave_with(router, selector)` for the parts that `strategy` gets."""
        routers, selectors = strategy.default_routers, strategy.default_selectors
        if (router := self._asked_for("router")) is None:
            plain = len(routers) > 1 and wave_with(routers[0], selectors[0]).plain_routing
            router = _first_accepting("router", routers if plain else routers[-1:], self.layout)
        router = self._make_with_settings("router", router)
        if (selector := self._asked_for("selector")) is None:
            plain = len(selectors) > 1 and wave_with(router, selectors[0]).plain_selection
            selector = _first_accepting(
                "selector", selectors if plain else selectors[-1:], self.layout
            )
        wave = wave_with(router, self._make_with_settings("selector", selector))
        self.made = {"router": wave.router, "selector": wave.selector}
        wave._choose_parts = self
        return wave

    def __call__(self, strategy: Strategy, outer: Wave) -> Wave:
        """The wave on which `strategy` runs inside another, with the parts it has on its own."""
        stored = section(self.settings, f"{INNER}.{name_of(type(strategy), 'strategy')}")
        deeper = {key: value for key, value in self.settings.items() if key.startswith(INNER)}
        named: dict[str, Any] = {}
        for kind in _KINDS:
            part = getattr(outer, kind)
            replaced = part is not self.made[kind]  # by the outer strategy itself
            if kind not in stored and (replaced or self._asked_for(kind) is not None):
                named[kind] = part

        def wave_with(*given: AlgorithmChoice) -> Wave:
            parts = [make_algorithm(kind, x) for kind, x in zip(_KINDS, given, strict=True)]
            return outer._with_parts(*map(_kept_if_equal, parts, (outer.router, outer.selector)))

        while True:
            # A part that is handed on has its settings already.
            own = {
                k: v for k, v in self.settings.items() if _key_prefix(k) in {*_KINDS} - named.keys()
            }
            own = {k: v for k, v in own.items() if _key_prefix(k) not in stored}
            request = Request(outer.instance.layout, named, self.preset, own | stored | deeper)
            try:
                return request.wave_for(strategy, wave_with)
            except InputError:
                failed = list(request.asked)[-1] if request.asked else None
                if failed is None or failed in named or failed in stored:
                    raise
                named[failed] = getattr(outer, failed)  # the user's settings are for that one

    def _asked_for(self, kind: str) -> AlgorithmChoice | None:
        """The router or selector asked for, by argument or else by setting; None if by neither."""
        given = self.named.get(kind)
        return self.settings.get(kind) if given is None else given

    def _make_with_settings(self, kind: str, given: AlgorithmChoice) -> Algorithm:
        """Make the router or selector `given`, note it in `asked`, and apply the settings."""
        self.asked[kind] = algorithm = make_algorithm(kind, given, self.preset)
        changes = section(self.settings, kind)
        return algorithm.replace(changes) if changes else algorithm


def _key_prefix(key: str) -> str:
    return key.partition(".")[0]


def _first_accepting(kind: str, names: Sequence[str], layout: Layout) -> str:
    """The first of a strategy's defaults that accepts the layout. The last takes anything."""
    for name in names[:-1]:
        if not make_algorithm(kind, name).layout_refusal(layout):
            return name
    return names[-1]


def _kept_if_equal(new: Algorithm, old: Algorithm) -> Algorithm:
    """`old` if `new` is the same algorithm, so that the wave keeps what it has worked out."""
    same = new is old or (type(new) is type(old) and describe(new, "") == describe(old, ""))
    return old if same else new
