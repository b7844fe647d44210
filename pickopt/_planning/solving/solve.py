"""The one entry point: an instance in, a checked plan out."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from pickopt._common.errors import UnsupportedError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import AlgorithmChoice
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.solving.advice import faster_choices, warn_of_outcome
from pickopt._planning.solving.plans import plan_of
from pickopt._planning.solving.request import Request, warn_of
from pickopt._planning.steps.pipeline import prepared_as_set
from pickopt._planning.strategies.base import StrategyChoice
from pickopt._planning.wave.state import changed, run_of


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
        The floor, the pickers and the lists. Lines without a place get one, as by `prepare`.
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
    settings = settings or {}
    request = Request(instance, strategy, router, selector, preset, settings, seed, jobs, progress)
    chosen, wave, idle = request.strategy, request.wave, request.idle()
    warn_of(idle)
    try:
        prepared = prepared_as_set(instance, settings, wave.seed, jobs, progress, preset)
        wave = changed(wave, instance=prepared)
        with run_of(wave).workers.pace.watching(partial(faster_choices, chosen, wave)):
            plan = plan_of(wave, chosen)
    except MemoryError as error:
        instead = "use fewer jobs, set strategy.window, or split the wave or its longest list"
        raise UnsupportedError(f"the plan ran out of memory; {instead}") from error
    told = {*idle, *(key.rpartition(".")[0] for key in idle)}
    warn_of({key: why for key, why in request.unused().items() if key not in told})
    warn_of_outcome(wave, plan)
    return plan
