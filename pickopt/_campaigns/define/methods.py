"""A method is what a configuration does on an instance. This is what all levels share."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from pickopt._campaigns.define.campaign import CHOICES, Campaign, Configuration
from pickopt._campaigns.results.plans import PICKER_KEYS
from pickopt._campaigns.results.records import OperatorCounts, Outcome, column_of
from pickopt._common.errors import InputError
from pickopt._contracts.algorithm import Algorithm, Result
from pickopt._contracts.measures import Goal, Measure, measure, measures_for
from pickopt._contracts.parameters import with_parameters
from pickopt._contracts.problem import AnyProblem
from pickopt._contracts.roles import problem_class
from pickopt._contracts.settings import Configurable, section
from pickopt._files.settings_toml import dotted
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan
from pickopt._planning.solving.plans import goal_settings
from pickopt._planning.solving.request import Request
from pickopt._planning.solving.warm_up import small_piece
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave

Part = tuple[int, ...]  # the lists of an instance that one problem is about

WARM_UP_GENERATIONS = 3
_COUNTS = ("evaluations", "generations", "moves_tried", "moves_accepted", "moves_improving")


@dataclass(frozen=True)
class ResolvedMethod:
    """A method on an instance, with every name and default looked up."""

    settings: dict[str, Any]
    objects: Sequence[tuple[str, object]]  # all that holds a setting, each with its prefix
    idle: Mapping[str, str] = field(default_factory=dict)  # given in vain, each with the reason
    seeks_optimum: bool = False
    # What a budget can limit, by the prefix of its keys there.
    parts: Mapping[str, Configurable] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    goal: Goal | None = None  # if it was given an objective or limits, and pursues them
    instance: Instance | None = None  # if the method gives it other pickers

    def uses(self, key: str) -> bool:
        """Whether a configuration's `key` is a setting here, and not known to be idle."""
        spellings = key, f"algorithm.{key}", f"front.{key}"
        return key not in self.idle and any(name in self.settings for name in spellings)


@dataclass(frozen=True, kw_only=True)
class Method:
    """What one configuration does on an instance under one budget. Workers get it pickled.

    Each level has a subclass, which holds all that sets the level apart.
    """

    settings: Mapping[str, Any]  # with the budget
    measures: Mapping[str, Measure] = field(default_factory=dict)  # to store, beside the usual ones

    makes_plans: ClassVar[bool] = True  # else a run has only its cost
    takes_wave: ClassVar[bool] = False

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> "Method":
        """The method of a configuration without a grid."""
        raise NotImplementedError

    @classmethod
    def check(cls, campaign: Campaign) -> None:
        """Refuse a key that has no meaning at this level."""
        asked = {"objective": campaign.objective, "limits": campaign.limits}
        asked["measures"] = campaign.measures or any(x.measures for x in campaign.instances) or None
        for key in (key for key in asked if asked[key] is not None and not cls.makes_plans):
            raise InputError(
                f"{key}: the level {campaign.level} makes no plans, so it has only its cost"
            )
        if campaign.wave and not cls.takes_wave:
            raise InputError(
                "wave: only the levels selection and sequencing, assignment and batching take it"
            )

    @staticmethod
    def parts(instance: Instance) -> dict[str, Part]:
        """The problems in an instance, by name. The whole wave has no name."""
        return {"": ()}

    def resolve(self, instance: Instance) -> ResolvedMethod:
        """Check every name and setting, without solving."""
        raise NotImplementedError

    def run(self, instance: Instance, part: Part, seed: int) -> Outcome:
        """Make one run, on one core."""
        raise NotImplementedError

    def warm_up(self, instance: Instance) -> None:
        """Load the modules and kernels of a run, by a tiny one with the same operators."""
        brief = replace(self, settings={**self.settings, **self._brief_limits()})
        # Nobody knows what a piece of a user's problem would be.
        brief.run(small_piece(instance) if isinstance(instance, Instance) else instance, (0, 1), 0)

    def with_fill(self, fill: float) -> Self:
        """A copy that batches to this share of the cart, unless it sets its own."""
        return self

    def measuring(self, measures: Mapping[str, Measure]) -> Self:
        """A copy whose runs store these measures of their plans."""
        return replace(self, measures=measures)

    def _brief_limits(self) -> dict[str, Any]:
        return {"n_gen": WARM_UP_GENERATIONS}


@dataclass(frozen=True, kw_only=True)
class AlgorithmMethod(Method):
    """A level at which the configurations name an `algorithm` for one problem."""

    level: str
    problem: Any  # None is the level's own
    wave: Mapping[str, Any]  # the settings of `solve` that all configurations share
    algorithm: Any
    preset: str

    @classmethod
    def of(cls, campaign: Campaign, point: Configuration, budget: Mapping[str, Any]) -> Self:
        others = point.given(*CHOICES[1:], *PICKER_KEYS)
        if point.algorithm is None or others:
            remark = f", not {' or '.join(others)}" if others else ""
            raise InputError(f'the level {campaign.level} takes algorithm = "..."{remark}')
        return cls(
            settings={**point.settings, **budget},
            level=campaign.level,
            problem=campaign.problem,
            wave=dotted(campaign.wave),
            algorithm=point.algorithm,
            preset=point.preset_name,
        )

    @property
    def problem_keywords(self) -> dict[str, Any]:
        return section(self.settings, "problem")

    def _problem_maker(self) -> Callable[..., AnyProblem]:
        """The class of the campaign's problem, with the configuration's keywords."""
        chosen = problem_class(self.problem or self.level, self.level)
        keywords = self.problem_keywords
        return with_parameters("problem", chosen, keywords) if keywords else chosen


class _Surroundings(Strategy):  # its name is hashed into the keys of stored runs
    """A strategy that never runs. It holds the settings under a campaign's `wave`."""

    default_routers = ("exact", "gasa")
    default_selectors = ("exact", "nested-gasa")


def prepare_wave(
    instance: Instance, settings: Mapping[str, Any], selector: Algorithm | None = None
) -> Request:
    """The request for the wave that a problem is built on, with exact methods where they apply."""
    return Request(instance, _Surroundings, None, selector, "default", settings, jobs=1)


def shared_goal(campaign: Campaign, own: Mapping[str, Any], strategy: object) -> dict[str, Any]:
    """The campaign's objective and limits as settings, less those set in `own` or on `strategy`."""
    given = {key.split(".")[1] for key in own if key.startswith("strategy.")}
    if isinstance(strategy, Configurable):
        given |= strategy.given_settings
    shared = {"objective": campaign.objective, "limits": campaign.limits}
    return {f"strategy.{k}": v for k, v in shared.items() if v is not None and k not in given}


def idle_in(method: object, preset: str) -> dict[str, str]:
    """The settings of an algorithm or a batching rule that have no effect, with the reasons."""
    idle = method.idle_settings() if isinstance(method, Algorithm) else {}
    if preset not in ("default", *getattr(method, "presets", ())):
        idle["preset"] = f"the algorithm has no preset {preset!r}"
    return idle


def outcome_of(result: Result, cost: float, seconds: float) -> Outcome:
    """A search's result as an outcome, with the cost that the problem gave its answer."""
    return Outcome(
        "finished",
        cost=cost,
        seconds=seconds,
        figures={name: int(getattr(result, name)) for name in _COUNTS},
        solution=[int(gene) for gene in result.x],
        trace=[[float(value) for value in row] for row in result.trace],
        operators=[
            OperatorCounts(use.step, use.name, int(use.calls), int(use.improvements), use.seconds)
            for use in result.operators
        ],
    )


def given_goal(strategy: Strategy, wave: Wave) -> Goal | None:
    """The goal that a strategy was given; None if it has the default, or can pursue none."""
    objective, limits = goal_settings(strategy, wave.instance)
    is_idle = {"strategy.objective", "strategy.limits"} <= strategy.idle_in(wave).keys()
    if is_idle or (objective is None and limits is None):
        return None
    return Goal.of(objective, wave.instance, limits)


def with_measures(
    resolved: ResolvedMethod, measures: Mapping[str, Measure], always: Collection[str] = ()
) -> ResolvedMethod:
    """`resolved` with the measures added to its key, except those that are `always` stored."""
    if not (extra := {name: measures[name] for name in sorted(measures) if name not in always}):
        return resolved
    settings = resolved.settings | {"measures": list(extra)}
    return replace(resolved, settings=settings, objects=[*resolved.objects, ("measures", extra)])


def plan_figures(
    instance: Instance, plan: Plan, measures: Mapping[str, Measure]
) -> dict[str, float]:
    """The built-in measures that apply to a plan, and the `measures` that were asked for."""
    chosen: dict[str, Any] = {name: name for name in measures_for(instance)} | dict(measures)
    return {column_of(name): measure(instance, plan, given) for name, given in chosen.items()}


def with_picker(instance: Instance, changes: Mapping[str, Any]) -> Instance:
    """The instance with the pickers that some of the `PICKER_KEYS` describe."""
    fields = {PICKER_KEYS[key]: value for key, value in changes.items()}
    return replace(instance, picker=replace(instance.picker, **fields)) if fields else instance


def without(settings: Mapping[str, Any], *heads: str) -> dict[str, Any]:
    """The settings that are neither one of `heads` nor below one."""
    return {key: value for key, value in settings.items() if key.partition(".")[0] not in heads}
