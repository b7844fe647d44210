"""The configurations that a tuning may try in place of one start."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from msgspec import structs

from pickopt._campaigns.define.budgets import run_warnings
from pickopt._campaigns.define.campaign import Configuration
from pickopt._campaigns.define.configurations import (
    fixed_values,
    make_method,
    name_parts,
    with_values,
)
from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.methods import Method
from pickopt._campaigns.run.tasks import TaskMaker, TaskTemplate
from pickopt._campaigns.tune.ranges import Choice, Range, parse_space
from pickopt._campaigns.tune.tuning import Tunable, Tuning
from pickopt._common.errors import InputError
from pickopt._common.values import at
from pickopt._contracts.measures import Measure
from pickopt._contracts.settings import idle_notice

Point = dict[str, Any]  # values under the keys of a space


@dataclass(frozen=True)
class Variant:
    """A configuration in a space. Equal ones have equal `template.key`."""

    point: Point  # without what has no effect
    configuration: Configuration
    method: Method
    template: TaskTemplate  # on the first training instance


class Space:
    """The configurations that may replace one start.

    Making one checks every choice and both ends of every range, without a run.
    """

    def __init__(
        self,
        tuning: Tuning,
        start: Tunable,
        maker: TaskMaker,
        member: GroupMember,
        measures: Mapping[str, Measure] | None = None,
    ) -> None:
        self._campaign, self._budget = tuning.comparison(), tuning.budget
        self._maker, self._member, self._measures = maker, member, measures or {}
        self.name = ", ".join(name_parts(start)) or "default"
        self.warnings: list[str] = []
        with at("space"):
            self.values = parse_space(start.space)
            if not self.values:
                raise InputError("it is empty, so there is nothing to tune")
        self._fixed = fixed_values(start)
        self.start = self._variant({}, with_values(Configuration(), self._fixed))
        for key, reason in self.start.template.resolved.idle.items():
            if key not in (*self.values, *self._budget):
                self.warnings.append(f"in the start, {idle_notice(key, reason)}")
        self.warnings += run_warnings(self.start.template.resolved, self._budget)
        for key in self.values:
            with at(f"space: {key}"):
                self._check(key)

    def variant(self, point: Point) -> Variant:
        """The variant at a point, less the values that have no effect there.

        Raises `InputError` if the values do not go together.
        """
        kept: Point = {}
        for key in sorted(point, key=lambda key: len(self._owners(key))):
            # `mutation.k` is a setting of only some of the mutations that may be chosen.
            if not self._owners(key) or self._full_key(key) in self._settings(kept):
                kept[key] = point[key]
        made = self._variant_with({key: value for key, value in point.items() if key in kept})
        idle = next((key for key in made.point if key in made.template.resolved.idle), None)
        if idle is None:
            return made
        return self.variant({k: v for k, v in made.point.items() if not _is_under(k, idle)})

    def near_start(self) -> dict[str, float]:
        """What the sampler would have drawn for those of the start's values that it can draw."""
        known = self.start.template.resolved.settings
        drawn = {
            key: values.drawn(self._fixed.get(key, known.get(self._full_key(key))))
            for key, values in self.values.items()
        }
        return {key: value for key, value in drawn.items() if value is not None}

    def _variant_with(self, point: Point) -> Variant:
        """The start with the values of `point`, and defaults for the other tuned keys."""
        fixed = {k: v for k, v in self._fixed.items() if k not in self.values or k == "algorithm"}
        return self._variant(point, with_values(Configuration(), fixed | point))

    def _variant(self, point: Point, configuration: Configuration) -> Variant:
        method = make_method(self._campaign, configuration, self._budget).measuring(self._measures)
        return Variant(point, configuration, method, self._maker.template(method, self._member))

    def _settings(self, point: Point) -> Mapping[str, Any]:
        """The resolved settings at a point."""
        return self._variant_with(point).template.resolved.settings

    def _full_key(self, key: str) -> str:
        """A key of the space as the resolved settings spell it."""
        is_own = self._campaign.level == "strategy" or key == "algorithm"
        return key if is_own else f"algorithm.{key}"

    def _owners(self, key: str) -> list[str]:
        """The tuned keys that decide whether `key` is a setting at all."""
        if key == "preset":
            return []
        full = self._full_key(key)
        return [other for other in self.values if _is_under(full, self._full_key(other), True)]

    def _check(self, key: str) -> None:
        """Try the example values of one key, and warn if none has an effect."""
        if _is_under(key, "problem") or key in ("pickers", "setup_time"):
            raise InputError("it defines the problem, so costs with other values do not compare")
        values = self.values[key]
        found = [self._variant_using(key, example) for example in values.examples]
        if not any(key in variant.point for variant in found):
            self.warnings.append(f"space: {key} has no effect with any of the other values")
        elif isinstance(values, Range):
            self.values[key] = self._whole_or_real(key, values, found)

    def _whole_or_real(self, key: str, values: Range, found: list[Variant]) -> Range:
        """`values` with whole or real ends, as the setting's type is in the variants `found`.

        So `{ low = 0, high = 1 }` suits a probability.
        """
        full = self._full_key(key)
        ends = [variant.template.resolved.settings.get(full) for variant in found]
        if all(value is None for value in ends):  # a weight of an objective, which is real
            return structs.replace(values, low=float(values.low), high=float(values.high))
        others = {k: v for k, v in found[0].point.items() if k != key}
        if any(isinstance(value, float) for value in (*ends, self._settings(others).get(full))):
            return structs.replace(values, low=float(values.low), high=float(values.high))
        return structs.replace(values, low=int(values.low), high=int(values.high))

    def _variant_using(self, key: str, value: Any) -> Variant:
        """A variant with `key` at `value`, and other values that give it an effect, if any do."""
        fault, idle = None, None
        for others in self._other_values(key):
            try:
                made = self.variant(others | {key: value})
                if key in made.point:
                    return made
                self._variant_with(others | {key: value})  # says so if it is no setting here
                idle = made
            except InputError as error:
                fault = fault or error
        if idle is None:
            assert fault is not None
            raise fault
        return idle

    def _other_values(self, key: str) -> Iterator[Point]:
        """Values to try beside `key`: each choice of its owners, alone and with one more value."""
        owners = self._owners(key)
        rest = [other for other in self.values if other != key and other not in owners]
        extras = [{k: value} for k in rest for value in self.values[k].examples]
        for extra in ({}, *extras):
            for chosen in itertools.product(*(self.values[owner].examples for owner in owners)):
                yield dict(zip(owners, chosen, strict=True)) | extra

    def distributions(self) -> dict[str, Any]:
        """Optuna's form of the space."""
        from optuna import distributions as kinds

        def of(values: Range | Choice) -> kinds.BaseDistribution:
            if isinstance(values, Choice):
                return kinds.CategoricalDistribution(range(len(values.examples)))
            if values.is_whole:
                return kinds.IntDistribution(int(values.low), int(values.high), log=values.log)
            return kinds.FloatDistribution(values.low, values.high, log=values.log)

        return {key: of(values) for key, values in self.values.items()}


def _is_under(key: str, head: str, strictly: bool = False) -> bool:
    """Whether `key` is below `head`, as `mutation.k` is below `mutation`, or else equals it."""
    return key.startswith(f"{head}.") or (key == head and not strictly)
