"""The one entry point: an instance in, a checked plan out."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._common.values import brief
from pickopt._contracts.algorithm import Algorithm, make_algorithm
from pickopt._contracts.settings import require_preset, section
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.advice import faster_choices
from pickopt._planning.batching.batcher import batch_as_set
from pickopt._planning.idle import idle_settings, is_replay, warn_of
from pickopt._planning.plans import make_strategy, plan_of
from pickopt._planning.plans import resolved_settings as resolved_settings
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

_PARTS = ("strategy", "router", "selector", "batching")


def solve(
    instance: Instance,
    strategy: Any = None,
    router: Any = None,
    selector: Any = None,
    *,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Plan a wave.

    `strategy`, `router` and `selector` are names or configured objects. Left out, they are
    those that `settings` name, or else `sort-synergy` and the strategy's defaults.
    `preset` applies to those given by name, and `settings` has keys like `router.pop_size`.
    Whatever of these can have no effect is logged as a warning. `seed=None` draws a seed, which
    the plan keeps. `jobs` workers do the work, by default one a core. `progress(what, done, total)`
    is called as it goes.
    """
    chosen, wave = prepare(
        instance, strategy, router, selector, preset, settings or {}, seed, jobs, progress
    )
    warn_of(idle_settings(chosen, wave))
    try:
        batched = batch_as_set(instance, settings or {}, wave.seed, jobs, progress)
        if batched is not instance:
            wave = wave._on(batched)
        with wave._work.pace.watching(partial(faster_choices, chosen, wave)):
            return plan_of(wave, chosen)
    except MemoryError as error:
        instead = "use fewer jobs, set strategy.window, or split the wave or its longest list"
        raise UnsupportedError(f"the plan ran out of memory; {instead}") from error


def prepare(
    instance: Instance,
    strategy: Any,
    router: Any,
    selector: Any,
    preset: str,
    settings: Mapping[str, Any],
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[Strategy, Wave]:
    """Resolve every name and setting of `solve`, without solving anything."""
    for key in settings:
        head = key.partition(".")[0]
        if head not in _PARTS:
            heads = ", ".join(f"'{part}.'" for part in _PARTS)
            raise InputError(f"setting {key!r} must begin with one of {heads}")
    if not isinstance(instance, Instance):
        raise InputError(f"{brief(instance)} is no Instance; pickopt.read makes one from a file")
    named = {"strategy": strategy, "router": router, "selector": selector}
    strategy = settings.get("strategy", "sort-synergy") if strategy is None else strategy
    chosen = make_strategy(strategy, preset)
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
    if not is_replay(settings):
        wave._arguments = _arguments(named, settings)
        used = chosen, router, *(() if "selector" in chosen.idle_in(wave) else (wave.selector,))
        if preset != "default" and all(part.preset != preset for part in used):
            wave._arguments["preset"] = "it applies to parts that have it and are given by name"
    return chosen, wave


def _arguments(named: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, str]:
    arguments = dict.fromkeys(settings, "")
    for kind, given in named.items():
        if given is not None:
            clash = settings.get(kind, given) != given
            arguments[kind] = f"the {kind} is given twice, and the setting yields" if clash else ""
    return arguments
