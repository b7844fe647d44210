"""The steps in turn: slotting, sourcing, batching, and sourcing again for the new lists."""

from __future__ import annotations

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from pickopt._common.errors import InputError, PluginError
from pickopt._common.progress import require_progress
from pickopt._common.types import Progress
from pickopt._common.values import at
from pickopt._contracts.settings import idle_notice, section
from pickopt._model.instance import Batched, Instance, PickList, order_ids, require_instance
from pickopt._model.placing import placed, slotted, without_stock
from pickopt._model.plan import Plan
from pickopt._model.stock import Placed, Source, by_line, entries_by_sku, give
from pickopt._planning.steps.batcher import Batcher
from pickopt._planning.steps.step import Step, StepChoice
from pickopt._planning.steps.storage_rules import fewest

if TYPE_CHECKING:
    from pickopt._contracts.algorithm import Algorithm, Result

STEPS = "slotting", "sourcing", "batching"
_DEFAULT = "ruin-recreate"

_log = logging.getLogger("pickopt")


def step_settings(settings: Mapping[str, Any], *kinds: str) -> dict[str, Any]:
    """Those of the settings that belong to these steps; by default, to any."""
    return {k: v for k, v in settings.items() if k.partition(".")[0] in (kinds or STEPS)}


class Steps:
    """The steps that were asked for, in `given`: by `named` arguments, or else by `settings`.

    Settings of other parts are ignored. Making one resolves every name, and runs nothing.
    """

    def __init__(
        self, settings: Mapping[str, Any], preset: str = "default", **named: StepChoice | None
    ) -> None:
        self.given: dict[str, Step] = {}
        for kind in STEPS:
            own = section(settings, kind)
            given: Any = settings.get(kind) if named.get(kind) is None else named[kind]
            if kind != "batching" and (own or given is not None):
                given = _DEFAULT if given is None else given
                self.given[kind] = Step(kind, given, own, preset)
            elif given is not None:
                self.given[kind] = Batcher(given, own, preset)
            elif own:
                key = f"{kind}.{next(iter(own))}"
                raise InputError(f"setting {key!r} needs the setting {kind!r} beside it")

    @classmethod
    def asked(
        cls,
        settings: Mapping[str, Any] | None,
        fill: float | None,
        default_batching: str | None,
        **named: StepChoice | None,
    ) -> Steps:
        """The steps of a function that takes no other settings. Its `fill` wins over theirs."""
        own = dict(settings or {}) | ({} if fill is None else {"batching.fill": fill})
        for key in sorted(own.keys() - step_settings(own).keys()):
            raise InputError(
                f"setting {key!r} must begin with 'batching.', 'sourcing.' or 'slotting.'"
            )
        return cls({"batching": default_batching} | own, "default", **named).warned()

    @property
    def batcher(self) -> Batcher | None:
        return cast("Batcher | None", self.given.get("batching"))

    @property
    def searches(self) -> list[Algorithm]:
        """Their algorithms and routers."""
        return [part for x in self.given.values() if x.search for part in x.search.parts]

    def describe(self) -> dict[str, object]:
        return {key: value for x in self.given.values() for key, value in x.describe().items()}

    def idle_settings(self) -> dict[str, str]:
        """The settings that were given and can have no effect, each with the reason."""
        return {key: why for x in self.given.values() for key, why in x.idle_settings().items()}

    def warned(self) -> Steps:
        """Warn of the idle settings, for a function that returns no `Result`."""
        idle, described = self.idle_settings(), self.describe()
        for key in filter(described.get, (f"{kind}.time_operators" for kind in STEPS)):
            idle[key] = "lists keep no timings; a Result and a campaign do"
        for key, reason in idle.items():
            _log.warning("%s", idle_notice(key, reason))
        return self

    def run(
        self,
        instance: Instance,
        seed: int = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> tuple[Instance, Result | None]:
        """The ordinary instance, and the result of the batching's search if there was one.

        A step that the instance needs is taken, whether it was asked for or not.
        """
        require_instance(instance)
        require_progress(progress)
        batcher, result, ran = self.batcher, None, dict[str, object]()

        def choose(kind: str, wave: Instance, **more: Any) -> Any:
            step = self.given.get(kind) or Step(kind, _DEFAULT)
            answer, router = _answer(step, wave, step.seed_in(seed), progress, more)
            ran.update(step.describe(seed, router))
            return answer

        if "sourcing" in self.given and not instance._lacks_places:
            _log.warning("%s", idle_notice("sourcing", "every line has its place"))
        if "slotting" in self.given and not without_stock(instance):
            _log.warning("%s", idle_notice("slotting", "no SKU needs a slot"))
        if batcher and not (batcher.needs_places and instance._lacks_places):
            (instance, result), batcher = batcher.rebatch(instance, seed, jobs, progress), None
        if instance._lacks_places:
            wave = replace(instance, lists=instance.orders()) if batcher else instance
            slots = choose("slotting", wave) if without_stock(wave) else {}
            wave = slotted(wave, slots)
            entries = entries_by_sku(wave.stock)
            scattered = any(len(entries[demand.sku]) > 1 for demand in wave.demands())
            if "sourcing" in self.given and not scattered:
                name = self.given["sourcing"].name
                _log.info("each ordered SKU lies in one place, so %s is not run", name)
            sources = choose("sourcing", wave) if scattered else tuple(fewest(wave))
            if batcher:
                orders = placed(wave, Placed({}, sources, {}))
                batched, result = batcher.rebatch(orders, seed, jobs, progress)
                made = cast(Batched, batched.batching)
                instance = instance.batched(made.lists, made.settings)
                if scattered:
                    sources = choose("sourcing", slotted(instance, slots), start=sources)
            instance = placed(instance, Placed(slots, sources, ran))
        return instance, result


def prepared_as_set(
    instance: Instance,
    settings: Mapping[str, Any],
    seed: int,
    jobs: int | None,
    progress: Progress | None,
    preset: str = "default",
) -> Instance:
    """Take the steps that `settings` ask for, except those by which the instance was made."""
    done = instance._step_settings
    wanted = [kind for kind in STEPS if step_settings(settings, kind) != step_settings(done, kind)]
    steps = Steps(step_settings(settings, *wanted) if wanted else {}, preset).warned()
    return steps.run(instance, seed, jobs, progress)[0]


def placed_after(
    plan: Plan, instance: Instance, settings: Mapping[str, Any], *run: Any
) -> Instance:
    """`prepared_as_set`, but the orders that `plan` has sourced in full keep their places."""
    if not instance._lacks_places:
        return prepared_as_set(instance, settings, *run)
    wanted, old = {x[1:3]: x.quantity for x in instance.demands()}, by_line(plan.sources or ())
    new = {key[0] for key, quantity in wanted.items() if not give(old[key], quantity)}
    kept = tuple(x for x in plan.sources or () if x[:2] in wanted and x.order not in new)
    others = _with_orders(instance, {x.id for x in instance.orders()} - new)
    needed = set(without_stock(others))
    slots = {sku: slot for sku, slot in (plan.slots or {}).items() if sku in needed}
    with at("the instance contradicts the plan's places"):
        others = slotted(others, slots)
        placed(others, Placed({}, kept, {}))
    left = others.available()
    for source in kept:
        left[source.stock] = max(left[source.stock] - source.quantity, 0)
    entries = zip(others.stock, left, strict=True)
    stock = [x if x.quantity is None else replace(x, quantity=n) for x, n in entries]
    made = prepared_as_set(_with_orders(instance, new, stock=stock), settings, *run).placing
    made = made or Placed({}, (), {})
    return placed(instance, Placed({**slots, **made.slots}, kept + made.sources, made.settings))


def _with_orders(instance: Instance, orders: Container[str], **changes: Any) -> Instance:
    """The instance with only the lines of these orders, and no times."""
    lists = [
        PickList(x.id, [line for line, o in zip(x.lines, order_ids(x), strict=True) if o in orders])
        for x in instance.lists
    ]
    return replace(instance, lists=lists, release_times={}, due_times={}, **changes)


def _answer(
    step: Step, instance: Instance, seed: int, progress: Progress | None, more: Mapping[str, Any]
) -> tuple[Mapping[str, int] | Sequence[Source], Algorithm | None]:
    """The checked slots or sources of a step, and the router of its problem, which gets `more`."""
    answer: Any
    is_slotting, router = step.kind == "slotting", None
    if step.search:
        problem, result = step.search.run(lambda make: make(instance, **more), seed, progress)
        answer = problem.slots(result.x) if is_slotting else problem.sources(result.x)
        router = problem.router
    with step.blamed():
        if not step.search:
            answer = step.method(instance, **({"seed": seed} if step.is_seeded else {}))
        answer = dict(answer) if is_slotting else tuple(Source(*source) for source in answer)
    try:
        slotted(instance, answer) if is_slotting else placed(instance, Placed({}, answer, {}))
    except InputError as error:
        raise PluginError(f"{step.kind} {step.name!r} made an invalid choice: {error}") from None
    return answer, router


def prepare(
    instance: Instance,
    *,
    slotting: StepChoice | None = None,
    sourcing: StepChoice | None = None,
    batching: StepChoice | None = None,
    settings: Mapping[str, object] | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Instance:
    """Give each line a place from the stock, as `solve` does before its strategy runs.

    Parameters
    ----------
    instance
        One with stock. Any other needs no slotting and no sourcing.
    slotting, sourcing
        A registered name, a rule or an algorithm. By default, `ruin-recreate`.
    batching
        As for `batch`; by default the lists stay. Orders are sourced for it, and again after it.
    settings
        Those of the searches, with keys such as `sourcing.n_eval` and `slotting.router`.
    seed, jobs, progress
        As for `batch`.

    Returns
    -------
    Instance
        An ordinary one, whose plans hold what was chosen. They pass `check` on both instances.
    """
    steps = Steps.asked(
        settings, None, None, slotting=slotting, sourcing=sourcing, batching=batching
    )
    return steps.run(instance, seed, jobs, progress)[0]


def batch(
    instance: Instance,
    batching: StepChoice | None = None,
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
        Its lists are taken apart into their orders. Its stock is used as by `prepare`.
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
    steps = Steps.asked(settings, fill, _DEFAULT, batching=batching)
    return steps.run(instance, seed, jobs, progress)[0]
