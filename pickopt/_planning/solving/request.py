"""The arguments of `solve`, resolved once: each setting with its value and its origin.

The parts that run, the replay of a plan, and the warnings about settings without effect all
follow from that.
"""

import logging
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from pickopt._common.errors import InputError
from pickopt._common.types import Progress
from pickopt._contracts.algorithm import AlgorithmChoice, Budget
from pickopt._contracts.registry import built_in, name_of
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import (
    Configurable,
    describe,
    idle_notice,
    parts_of,
    require_preset,
    section,
)
from pickopt._model.instance import Instance, require_instance
from pickopt._planning.solving.parts import INNER, PartChooser
from pickopt._planning.solving.plans import goal_settings, make_strategy, resolved_settings
from pickopt._planning.steps.pipeline import STEPS, Steps
from pickopt._planning.strategies.base import Strategy, StrategyChoice, goal_ignored
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import fast_paths, given_goal, run_of

_log = logging.getLogger("pickopt")
_said: set[str] = set()

_HEADS = ("strategy", "router", "selector", *STEPS)
# Every plan of every release has these among its settings, and nobody writes them all by hand.
_IN_EVERY_PLAN = {
    *(f"strategy.{name}" for name in ("routing_problem", "selection_problem", "max_carry")),
    *(f"{kind}.{name}" for kind in ("router", "selector") for name in Budget.__dataclass_fields__),
}


class Setting(NamedTuple):
    """A value that is no default, and where it comes from."""

    value: Any
    origin: Literal["argument", "settings", "plan", "object", "instance"]
    void: str = ""  # why it does not apply, if something else takes its place


class Request:
    """A `strategy` and its `wave`, ready to run, and in `given` all that is no default of theirs.

    The arguments are those of `solve`. Nothing is solved.
    """

    def __init__(
        self,
        instance: Instance,
        strategy: StrategyChoice | None,
        router: AlgorithmChoice | None,
        selector: AlgorithmChoice | None,
        preset: str,
        settings: Mapping[str, Any],
        seed: int | None = 0,
        jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        for key in settings:
            if key.partition(".")[0] not in (*_HEADS, INNER, "front"):
                heads = ", ".join(f"'{head}.'" for head in _HEADS)
                raise InputError(f"setting {key!r} must begin with one of {heads}")
        require_instance(instance)
        named = {"strategy": strategy, "router": router, "selector": selector}
        asked = make_strategy(
            settings.get("strategy", "sort-synergy") if strategy is None else strategy, preset
        )
        self.strategy = chosen = _configured(asked, section(settings, "strategy"), preset)
        objective, limits = goal_settings(chosen, instance)
        routing = problem_class(chosen.routing_problem, "routing")
        selection = problem_class(chosen.selection_problem, "selection")
        chooser = PartChooser(named, preset, settings)
        self.wave = Wave(
            instance,
            *chooser.choose(chosen, instance.layout, routing, selection),
            routing_problem=routing,
            selection_problem=selection,
            max_carry=chosen.max_carry,
            objective=objective,
            limits=limits,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
        chooser.made = {"router": self.wave.router, "selector": self.wave.selector}
        run_of(self.wave).chooser = chooser
        self.parts: dict[str, Configurable] = {"strategy": chosen, **chooser.made}
        self.is_replay = settings.keys() >= _IN_EVERY_PLAN
        origin: Any = "plan" if self.is_replay else "settings"
        self.given = {key: Setting(value, origin) for key, value in settings.items()}
        self._add_arguments(named, preset, settings)
        if self.is_replay:
            self._add_overruled(named, {"strategy": asked, **chooser.asked})
        self._add_from_objects()

    def values(self) -> dict[str, Any]:
        """Every setting, defaults too, under the keys that `solve` takes."""
        return resolved_settings(self.strategy, self.wave)

    def idle(self) -> dict[str, str]:
        """The keys that were given and can have no effect, each with the reason."""
        void = {key: one.void for key, one in self.given.items() if one.void}
        if self.is_replay:  # a plan's settings include those without effect
            return void
        idle = {
            f"{head}.{key}": reason
            for head, part in self.parts.items()
            for key, reason in part.idle_settings().items()
        }
        for unused, reason in (self._idle_in_parts() | self.strategy.idle_in(self.wave)).items():
            idle |= {key: reason for key in (*self.given, *idle) if _is_under(key, unused)}
        # Setting `inner.pop_size` has also given `inner`, which the user never wrote.
        written = {key for key, one in self.given.items() if one.origin in ("argument", "settings")}
        implied = {key.rpartition(".")[0] for key in written} - written
        return {key: reason for key, reason in (idle | void).items() if key not in implied}

    def unused(self) -> dict[str, str]:
        """The keys that the finished run has shown to have no effect, each with the reason."""
        run, idle = run_of(self.wave), {}
        for key in self.given:
            if key.startswith("front."):
                idle["front"] = "only pickopt.front repeats a plan of a front"
            elif key.startswith(f"{INNER}.") and not any(
                _is_under(key, f"{INNER}.{name}") for name in run.inner_parts
            ):
                idle[key] = "no such strategy was run inside this one"
        if not ("goal" in run.used or self.is_replay):
            name, goal = name_of(type(self.strategy), "strategy"), given_goal(self.wave)
            reason = f"{name} never uses wave.value or wave.goal"
            for key in goal_ignored(self.wave, reason, selects=True):
                if getattr(goal, key.removeprefix("strategy.")) is not None:
                    idle[key] = reason
        return idle

    def _add_arguments(
        self, named: Mapping[str, object], preset: str, settings: Mapping[str, Any]
    ) -> None:
        """Add the `named` strategy, router and selector, and a `preset` that reaches nothing."""
        for kind, part in named.items():
            if part is not None:
                # A replay may be handed the very objects that its settings name.
                meant = name_of(type(self.parts[kind]), kind) if self.is_replay else part
                clash = settings.get(kind, meant) not in (meant, part)
                void = f"the {kind} is given twice, and the setting yields" if clash else ""
                self.given[kind] = Setting(part, "argument", void)
        if preset == "default":
            return
        others = [*dict(parts_of(self.strategy)).values(), *Steps(settings, preset).searches]
        require_preset(preset, *self.parts.values(), *others)
        unused = self.strategy.idle_in(self.wave)
        running = [*(part for kind, part in self.parts.items() if kind not in unused), *others]
        batched = (value for key, value in self._batched().items() if key.endswith(".preset"))
        if preset not in (*(part.preset for part in running), *batched):
            void = "it applies to parts that have it and are given by name"
            self.given["preset"] = Setting(preset, "argument", void)

    def _add_overruled(
        self, named: Mapping[str, object], asked: Mapping[str, Configurable]
    ) -> None:
        """Add what the parts had as they were `asked` for, and a plan's settings have replaced."""
        for kind, part in asked.items():
            chosen = part.given_settings | ({"preset"} if part.preset != "default" else set())
            after = describe(self.parts[kind], kind)
            for key, value in describe(part, kind).items():
                if key.split(".")[1] in chosen and value != after.get(key):
                    by_name = key == f"{kind}.preset" and not isinstance(named[kind], Configurable)
                    overruled = Setting(value, "object", "the plan's settings take its place")
                    self.given["preset" if by_name else key] = overruled

    def _add_from_objects(self) -> None:
        """Add what was set on the parts themselves, and on the instance."""
        for head, part in self.parts.items():
            for name, value in part.settings.items():
                if name in part.given_settings:
                    self.given.setdefault(f"{head}.{name}", Setting(value, "object"))
        if (reach := self.wave.instance.picker.carry_ahead) > 1:
            self.given["carry_ahead"] = Setting(reach, "instance")
        if "batching.fill" in (batched := self._batched()) and "batching" not in self.given:
            self.given.setdefault("batching.fill", Setting(batched["batching.fill"], "instance"))

    def _batched(self) -> Mapping[str, Any]:
        return self.wave.instance._step_settings

    def _idle_in_parts(self) -> dict[str, str]:
        """The keys that have no effect with this router and selector, whatever the strategy."""
        wave, fast = self.wave, fast_paths(self.wave)
        idle = {
            f"{kind}.time_operators": "a plan keeps no timings; a Result and a campaign do"
            for kind in ("router", "selector")
            if self.parts[kind].settings.get("time_operators")
        }
        nested = built_in("selector", "nested"), built_in("selector", "nested-ga")
        if wave.router.is_policy and isinstance(wave.selector, nested):
            idle["selector.inner"] = "the routing policy scores each selection"
        if (
            "selector.leaders" in self.given
            and fast.has_estimates
            and wave.selector.leaders > fast.leaders
        ):
            idle["selector.leaders"] = "estimates hold only for the built-in problems and no policy"
        return idle


def _is_under(key: str, head: str) -> bool:
    return f"{key}.".startswith(f"{head}.")


def _configured(strategy: Strategy, changes: Mapping[str, Any], preset: str) -> Strategy:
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


def warn_of(idle: Mapping[str, str]) -> None:
    """Log each idle key. An idle selector is told of once, since a loop names one for all runs."""
    for key, reason in idle.items():
        if (notice := idle_notice(key, reason)) not in _said:
            _log.warning("%s", notice)
        if key == "selector":
            _said.add(notice)
