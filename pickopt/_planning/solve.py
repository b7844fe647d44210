"""The one entry point: an instance in, a checked plan out."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pickopt._common.errors import InputError, UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import AlgorithmChoice
from pickopt._contracts.registry import name_of
from pickopt._contracts.settings import Configurable, describe, parts_of, require_preset, section
from pickopt._model.instance import Instance, require_instance
from pickopt._model.plan import Plan
from pickopt._planning.advice import faster_choices, warn_of_outcome
from pickopt._planning.batching.batcher import batch_as_set, searches_as_set
from pickopt._planning.idle import idle_settings, is_replay, unused_in_run, warn_of
from pickopt._planning.parts import INNER, Request
from pickopt._planning.plans import goal_settings, make_strategy, plan_of
from pickopt._planning.strategies.base import Strategy, StrategyChoice
from pickopt._planning.wave import Wave

_PARTS = ("strategy", "router", "selector", "batching")


def solve(
    instance: Instance,
    strategy: StrategyChoice | None = None,
    router: AlgorithmChoice | None = None,
    selector: AlgorithmChoice | None = None,
    *,
    preset: str = "default",
    settings: Mapping[str, Any] | None = None,
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Plan a wave. Whatever you give that can have no effect is logged as a warning.

    Parameters
    ----------
    instance
        The floor, the pickers and the lists.
    strategy
        A registered name, a class or a configured object. Left out, it is the one that `settings`
        name, or else `sort-synergy`.
    router, selector
        Likewise, or any pymoo algorithm. Left out, they are the strategy's own defaults.
    preset
        `default`, or `published` for the study's operators. It applies to parts given by name.
    settings
        Values under keys like `router.pop_size` and `strategy.objective`. A plan's own `settings`
        repeat its run.
    seed
        The same seed gives the same plan. None draws one, which the plan keeps.
    jobs
        The number of workers; by default one for each core.
    progress
        A function `(what, done, total)` that is called as the work goes on.

    Returns
    -------
    Plan
        One tour for each list. It has passed `check`.
    """
    chosen, wave = prepare(
        instance, strategy, router, selector, preset, settings or {}, seed, jobs, progress
    )
    idle = idle_settings(chosen, wave)
    warn_of(idle)
    try:
        batched = batch_as_set(instance, settings or {}, wave.seed, jobs, progress, preset)
        if batched is not instance:
            wave = wave._with_instance(batched)
        with wave._work.pace.watching(partial(faster_choices, chosen, wave)):
            plan = plan_of(wave, chosen)
    except MemoryError as error:
        instead = "use fewer jobs, set strategy.window, or split the wave or its longest list"
        raise UnsupportedError(f"the plan ran out of memory; {instead}") from error
    told = {*idle, *(key.rpartition(".")[0] for key in idle)}
    warn_of({key: why for key, why in unused_in_run(chosen, wave).items() if key not in told})
    warn_of_outcome(wave, plan)
    return plan


def prepare(
    instance: Instance,
    strategy: StrategyChoice | None,
    router: AlgorithmChoice | None,
    selector: AlgorithmChoice | None,
    preset: str,
    settings: Mapping[str, Any],
    seed: int | None = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> tuple[Strategy, Wave]:
    """Resolve every name and setting of `solve`, without solving anything."""
    for key in settings:
        head = key.partition(".")[0]
        if head not in (*_PARTS, INNER, "front"):
            heads = ", ".join(f"'{part}.'" for part in _PARTS)
            raise InputError(f"setting {key!r} must begin with one of {heads}")
    require_instance(instance)
    named = {"strategy": strategy, "router": router, "selector": selector}
    strategy = settings.get("strategy", "sort-synergy") if strategy is None else strategy
    chosen = make_strategy(strategy, preset)
    asked: dict[str, Configurable] = {"strategy": chosen}
    chosen = _configured_strategy(chosen, section(settings, "strategy"), preset)
    objective, limits = goal_settings(chosen, instance)

    def wave_with(router: AlgorithmChoice, selector: AlgorithmChoice) -> Wave:
        return Wave(
            instance,
            router,
            selector,
            routing_problem=chosen.routing_problem,
            selection_problem=chosen.selection_problem,
            max_carry=chosen.max_carry,
            objective=objective,
            limits=limits,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )

    request = Request(instance.layout, {"router": router, "selector": selector}, preset, settings)
    wave = request.wave_for(chosen, wave_with)
    _record_arguments(chosen, wave, named, {**asked, **request.asked}, preset, settings)
    return chosen, wave


def _configured_strategy(strategy: Strategy, changes: Mapping[str, Any], preset: str) -> Strategy:
    """`strategy` with `changes`. The preset also reaches the parts that they name."""
    if not changes:
        return strategy
    changed = strategy.replace(changes)
    presets = {
        f"{key}.preset": preset
        for key, part in parts_of(changed)
        if isinstance(changes.get(key), str | type) and preset in part.presets
    }
    return strategy.replace(presets | dict(changes)) if presets else changed


def _record_arguments(
    strategy: Strategy,
    wave: Wave,
    named: Mapping[str, object],
    asked: Mapping[str, Configurable],
    preset: str,
    settings: Mapping[str, Any],
) -> None:
    """Keep on the wave each key that the user gave, with the reason if it has no effect.

    `named` are the arguments strategy, router and selector of `solve`, and `asked` are those parts
    before `settings` applied. `idle_settings` warns from this record.
    """
    parts = {"strategy": strategy, "router": wave.router, "selector": wave.selector}
    wave._is_replay = is_replay(settings)
    wave._arguments = arguments = dict.fromkeys(settings, "")
    for kind, given in named.items():
        if given is not None:
            # A replay may be handed the very objects that its settings name.
            meant = name_of(type(parts[kind]), kind) if wave._is_replay else given
            clash = settings.get(kind, meant) not in (meant, given)
            arguments[kind] = f"the {kind} is given twice, and the setting yields" if clash else ""
    if preset != "default":
        others = [*(part for _, part in parts_of(strategy)), *searches_as_set(settings, preset)]
        require_preset(preset, *parts.values(), *others)
        unused = strategy.idle_in(wave)
        used = {x.preset for x in (*(parts[k] for k in parts if k not in unused), *others)}
        batched = wave.instance.batching.settings if wave.instance.batching else {}
        if preset not in (*used, *(batched[key] for key in batched if key.endswith(".preset"))):
            arguments["preset"] = "it applies to parts that have it and are given by name"
    for kind, part in parts.items() if wave._is_replay else ():
        for key in _overruled_keys(asked[kind], part, kind):
            by_name = key == f"{kind}.preset" and not isinstance(named[kind], Configurable)
            arguments["preset" if by_name else key] = "the plan's settings take its place"


def _overruled_keys(asked: Configurable, made: Configurable, kind: str) -> list[str]:
    """The keys that were chosen for `asked`, and have another value in `made`."""
    chosen = asked.given_settings | ({"preset"} if asked.preset != "default" else set())
    before, after = describe(asked, kind), describe(made, kind)
    return [key for key in before if key.split(".")[1] in chosen and before[key] != after.get(key)]
