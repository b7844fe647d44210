"""The two baselines that pick the lists in the order given."""

from pickopt._contracts.fast_paths import unchanged
from pickopt._model.plan import Tour
from pickopt._planning.building.chain import tours_of
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy, goal_ignored
from pickopt._planning.strategies.plain import with_carrying, without_carrying
from pickopt._planning.wave import Wave
from pickopt._planning.wave.state import fast_paths

_IN_ORDER = "{} keeps the lists in the order given; sort-synergy and joint pursue an objective"


class Traditional(Strategy):
    """Each list on its own tour, handed in the order given to the first free picker."""

    def idle_in(self, wave: Wave) -> dict[str, str]:
        keys = "selector", "strategy.selection_problem", "strategy.max_carry", "carry_ahead"
        own = dict.fromkeys(keys, "traditional carries nothing")
        own |= goal_ignored(wave, _IN_ORDER.format("traditional"), selects=False)
        return super().idle_in(wave) | (own if unchanged(self, Traditional, "tours") else {})

    def tours(self, wave: Wave) -> list[Tour]:
        return without_carrying(wave, range(len(wave)), tours_of(wave, wave.routes()))


class Dynamic(Strategy):
    """Lists in the order given, each to the first free picker, whose last tour carries for it.

    A tour never starts later in order to carry for a list that is not yet released.
    """

    max_carry = 1

    def idle_in(self, wave: Wave) -> dict[str, str]:
        own = ONE_AHEAD | goal_ignored(wave, _IN_ORDER.format("dynamic"), selects=True)
        if fast_paths(wave).has_estimates:
            own["selector.leaders"] = "dynamic never chooses among next lists"
        return (own if unchanged(self, Dynamic, "tours") else {}) | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        return with_carrying(wave, range(len(wave)))
