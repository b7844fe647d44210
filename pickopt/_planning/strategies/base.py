"""The contract of a strategy."""

from collections.abc import Iterable
from typing import Any, ClassVar, TypeAlias

from pickopt._common.types import Count
from pickopt._contracts.settings import Configurable
from pickopt._model.plan import Plan, Tour
from pickopt._planning.wave import Wave

ONE_AHEAD = {"carry_ahead": "this strategy carries for the next list only; joint goes further"}


class Strategy(Configurable):
    """Turns a wave into tours. A subclass writes `tours` and may declare more settings."""

    routing_problem: Any = "routing"
    selection_problem: Any = "selection"
    max_carry: Count | None = None

    # Without a choice by the user, the first of these that accepts the instance is taken.
    default_routers: ClassVar[tuple[str, ...]] = ("gasa",)
    default_selectors: ClassVar[tuple[str, ...]] = ("nested-gasa",)

    def idle_in(self, wave: Wave) -> dict[str, str]:
        """What has no effect on this wave, with the reason. Whoever gave it is warned.

        A key names a setting (`strategy.ties`), a whole part (`selector`), or `carry_ahead`.
        """
        if self.max_carry != 0:
            return {}
        keys = "selector", "strategy.selection_problem", "carry_ahead"
        return dict.fromkeys(keys, "with max_carry=0 nothing is carried")

    def tours(self, wave: Wave) -> Iterable[Tour] | Plan:
        """Return or yield one tour for each list, in picking order.

        A strategy that makes its own lists returns a plan of `wave.batched(lists)`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define tours(wave)")


StrategyChoice: TypeAlias = str | Strategy | type[Strategy]
