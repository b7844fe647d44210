"""The contract of a strategy."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Self, TypeAlias

from pickopt._common.errors import InputError
from pickopt._common.types import Count
from pickopt._contracts.registry import registered
from pickopt._contracts.settings import Configurable, section
from pickopt._model.plan import Plan, Tour
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import goal_of

ONE_AHEAD = {"carry_ahead": "this strategy carries for the next list only; joint goes further"}


class Strategy(Configurable):
    """Turns a wave into tours. A subclass writes `tours` and may declare more settings."""

    routing_problem: Any = "routing"
    """What the router solves: a subclass of `RoutingProblem`, or its registered name."""
    selection_problem: Any = "selection"
    """What the selector solves: a subclass of `SelectionProblem`, or its registered name."""
    max_carry: Count | None = None
    """The most lines that one tour may carry for later lists. None is no limit."""
    objective: Any = None
    """What to minimise: a measure, a list of measures in order of rank, or a mapping of measures
    to weights. None is tardiness if any order is due, else the makespan if there are several
    pickers; and after that, the time."""
    limits: Any = None
    """A mapping of measures to the most that each may be. They come before the objective."""

    # Without a choice by the user, the first of these that accepts the instance is taken.
    default_routers: ClassVar[tuple[str, ...]] = ("gasa",)
    default_selectors: ClassVar[tuple[str, ...]] = ("nested-gasa",)

    def idle_in(self, wave: Wave) -> dict[str, str]:
        """What has no effect on this `wave`, with the reason. Whoever gave it is warned.

        A key names a setting (`strategy.ties`), a whole part (`selector`), or `carry_ahead`.
        """
        if self.max_carry != 0:
            return {}
        keys = "selector", "strategy.selection_problem", "carry_ahead"
        return dict.fromkeys(keys, "with max_carry=0 nothing is carried")

    def tours(self, wave: Wave) -> Iterable[Tour] | Plan:
        """Return or yield one tour for each list of the `wave`, in picking order.

        Tours without a picker go to the first free one, as in `Plan.of`. `wave.goal` says what to
        minimise. A strategy that makes its own lists returns a plan of `wave.batched(lists)`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define tours(wave)")

    def replace(self, settings: Mapping[str, Any]) -> Self:
        """A copy with other `settings`. A key like `objective.time` sets one measure's number."""
        settings = dict(settings)
        for head in "objective", "limits":
            numbers = {
                k: v for k, v in section(settings, head).items() if k in registered("measure")
            }
            if numbers:
                given = settings.get(head, getattr(self, head))
                if not isinstance(settings.get(head), Mapping | None):
                    raise InputError(
                        f"settings {head}={given!r} and {head}.{next(iter(numbers))} contradict "
                        "each other; give one of them"
                    )
                for name in numbers:
                    del settings[f"{head}.{name}"]
                settings[head] = {**(given if isinstance(given, Mapping) else {}), **numbers}
        return super().replace(settings)


def goal_ignored(wave: Wave, reason: str, selects: bool) -> dict[str, str]:
    """The goal's settings that a strategy ignores, each with `reason`, as `idle_in` gives them.

    One that `selects` lines to carry still pursues an objective that its savings measure.
    """
    pursued = selects and goal_of(wave).ranks[0].keys() == {wave.objective}
    return dict.fromkeys(["strategy.limits", *([] if pursued else ["strategy.objective"])], reason)


def take_settings_of(parts: Iterable[str], settings: dict[str, Any]) -> dict[str, Any]:
    """Remove and return the keys like `start.width`, which need their part as an object."""
    heads = tuple(f"{part}." for part in parts)
    return {key: settings.pop(key) for key in list(settings) if key.startswith(heads)}


def pass_on(strategy: Strategy, of_parts: Mapping[str, Any]) -> None:
    """Give the parts of a new `strategy` the settings that `take_settings_of` has kept back."""
    for key, value in of_parts.items():
        head, _, rest = key.partition(".")
        if isinstance(getattr(strategy, head), Plan | None):
            raise InputError(f"setting {head} has no settings of its own")
        setattr(strategy, head, getattr(strategy, head).replace({rest: value}))


StrategyChoice: TypeAlias = str | Strategy | type[Strategy]
