"""The one entry point: an instance in, a checked plan out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pickopt._common.errors import InputError, InvalidPlanError, PluginError
from pickopt._common.types import Progress
from pickopt._common.values import brief
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.registry import lookup, name_of
from pickopt._contracts.settings import describe, require_preset, section
from pickopt._model.check import check
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan, Tour
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

_PARTS = ("strategy", "router", "selector")


def solve(
    instance: Instance,
    strategy: Any = "sort-synergy",
    router: Any = None,
    selector: Any = None,
    *,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Plan a wave.

    `strategy`, `router` and `selector` are names or configured objects. Left out, the router
    and selector are the strategy's defaults: `gasa` and `nested-gasa` for the study's three.
    `preset` applies to those given by name, and `settings` has keys like `router.pop_size`.
    `jobs` threads do the work, by default one a core. `progress(what, done, total)` is called
    as it goes.
    """
    chosen, wave = prepare(
        instance, strategy, router, selector, preset, settings or {}, seed, jobs, progress
    )
    plan = make_plan(wave, chosen, chosen.tours(wave))
    try:
        check(instance, plan)
        for tour in plan.tours:
            if wave.max_carry is not None and tour.carried > wave.max_carry:
                raise InvalidPlanError(f"tour {tour.list!r} carries more than max_carry")
    except InvalidPlanError as error:
        raise PluginError(f"strategy {plan.strategy} made an invalid plan: {error}") from error
    return plan


def prepare(
    instance: Instance,
    strategy: Any,
    router: Any,
    selector: Any,
    preset: str,
    settings: Mapping[str, Any],
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[Strategy, Wave]:
    """Resolve every name and setting of `solve`, without solving anything."""
    for key in settings:
        head, dot, _ = key.partition(".")
        if head not in _PARTS or (head == "strategy" and not dot):
            raise InputError(
                f"setting {key!r} must begin with 'strategy.', 'router.' or 'selector.'"
            )
    if not isinstance(instance, Instance):
        raise InputError(f"{brief(instance)} is no Instance; pickopt.read makes one from a file")
    chosen = _make_strategy(strategy, preset)
    if changes := section(settings, "strategy"):
        chosen = chosen.replace(changes)

    def wave_with(router: Any, selector: Any) -> Wave:
        return Wave(
            instance,
            router,
            selector,
            routing_problem=chosen.routing_problem,
            selection_problem=chosen.selection_problem,
            max_carry=chosen.max_carry,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )

    def configured(kind: str, given: Any) -> Algorithm:
        algorithm = make_algorithm(kind, given, preset)
        changes = section(settings, kind)
        return algorithm.replace(changes) if changes else algorithm

    router = settings.get("router") if router is None else router
    selector = settings.get("selector") if selector is None else selector
    routers, selectors = chosen.default_routers, chosen.default_selectors

    def first_fit(kind: str, names: Sequence[str], plain: bool) -> str:
        """The last default takes anything; the others, the built-in problems on some layouts."""
        for name in names[:-1] if plain else ():
            if not make_algorithm(kind, name).layout_refusal(instance.layout):
                return name
        return names[-1]

    if router is None:
        plain = len(routers) > 1 and wave_with(routers[0], selectors[0]).plain_routing
        router = first_fit("router", routers, plain)
    router = configured("router", router)
    if selector is None:
        plain = len(selectors) > 1 and wave_with(router, selectors[0]).plain_selection
        selector = first_fit("selector", selectors, plain)
    wave = wave_with(router, configured("selector", selector))
    require_preset(preset, chosen, router, wave.selector)
    return chosen, wave


def make_plan(wave: Wave, strategy: Strategy, tours: Sequence[Tour]) -> Plan:
    """Add the totals, and the settings that repeat the run."""
    return Plan(
        instance=wave.instance.name,
        strategy=name_of(type(strategy), "strategy"),
        distance=math.fsum(tour.distance for tour in tours),
        time=math.fsum(tour.time for tour in tours),
        tours=tuple(tours),
        seed=wave.seed,
        settings=resolved_settings(strategy, wave),
    )


def resolved_settings(strategy: Strategy, wave: Wave) -> dict[str, Any]:
    """Every parameter of a run, under the keys that `solve` takes as `settings`."""
    return {
        "router": name_of(type(wave.router), "router"),
        "selector": name_of(type(wave.selector), "selector"),
        **describe(strategy, "strategy"),
        **describe(wave.router, "router"),
        **describe(wave.selector, "selector"),
    }


def _make_strategy(given: Any, preset: str) -> Strategy:
    found = lookup("strategy", given) if isinstance(given, str) else given
    if isinstance(found, type) and issubclass(found, Strategy):
        return found._with_preset(preset)
    if not isinstance(found, Strategy):
        raise InputError(f"strategy {given!r} is no pickopt.Strategy")
    return found
