"""The level front, whose runs end in several plans that trade some measures off."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pickopt._campaigns.define.methods import Part, ResolvedMethod, with_picker
from pickopt._campaigns.results.records import Outcome
from pickopt._campaigns.results.store import pack
from pickopt._common.clock import clock
from pickopt._contracts.measures import Measure
from pickopt._contracts.settings import section
from pickopt._files.documents import render_json
from pickopt._files.plan_json import plan_to_dict
from pickopt._model.instance import Instance
from pickopt._planning.batching.batcher import Batcher
from pickopt._planning.fronts.front import front, prepare_front

_WARM_UP_EVALUATIONS = 300


@dataclass(frozen=True)
class FrontMethod:
    """The arguments of `front`, and how the instance is prepared for it."""

    algorithm: Any
    picker: Mapping[str, Any]  # under the `PICKER_KEYS`
    settings: Mapping[str, Any]  # with the budget, as `front.n_eval` and `front.seconds`
    measures: Mapping[str, Measure] = field(default_factory=dict)

    def resolve(self, instance: Instance) -> ResolvedMethod:
        instance, measures = with_picker(instance, self.picker), list(self.measures.values())
        request = prepare_front(instance, measures, self.settings, algorithm=self.algorithm)
        objects = [
            ("strategy", request.strategy),
            ("router", request.wave.router),
            ("selector", request.wave.selector),
            ("front", [measures, self.algorithm, dict(self.settings)]),
            *self.picker.items(),
        ]
        settings = request.described(request.wave) | dict(self.picker)
        if batching := self.settings.get("batching"):
            settings |= Batcher(batching, section(self.settings, "batching")).describe()
        return ResolvedMethod(settings, objects, request.idle)

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        instance, measures = with_picker(instance, self.picker), list(self.measures.values())
        start = clock()
        found = front(instance, measures, self.algorithm, settings=self.settings, seed=seed, jobs=1)
        seconds = clock() - start
        return Outcome(
            "finished",
            cost=float(found.values[0, 0]),  # the indicators depend on the other runs
            seconds=seconds,
            figures={"evaluations": int(found.evaluations), "plans": len(found)},
            solution=found.values.tolist(),
            plan=pack(render_json({"plans": [plan_to_dict(plan) for plan in found]})),
        )

    def for_warm_up(self) -> Self:
        limits = {"front.n_eval": _WARM_UP_EVALUATIONS, "front.seconds": None}
        return replace(self, settings={**self.settings, **limits})

    def with_fill(self, fill: float) -> Self:
        if "batching" not in self.settings:
            return self
        return replace(self, settings={"batching.fill": fill, **self.settings})

    def measuring(self, measures: Mapping[str, Measure]) -> Self:
        return replace(self, measures=measures)
