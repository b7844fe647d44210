"""The two baselines that pick the lists in the order given."""

from pickopt._contracts.standin import unchanged
from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain, tours_of
from pickopt._planning.strategies.base import ONE_AHEAD, Strategy
from pickopt._planning.wave import Wave


class Traditional(Strategy):
    """Each list on its own tour."""

    def idle_in(self, wave: Wave) -> dict[str, str]:
        keys = "selector", "strategy.selection_problem", "strategy.max_carry", "carry_ahead"
        own = keys if unchanged(self, Traditional, "tours") else ()
        return super().idle_in(wave) | dict.fromkeys(own, "traditional carries nothing")

    def tours(self, wave: Wave) -> list[Tour]:
        return tours_of(wave, wave.routes())


class Dynamic(Strategy):
    """Lists in the given order; each tour carries the best lines of the next."""

    max_carry = 1

    def idle_in(self, wave: Wave) -> dict[str, str]:
        own = dict(ONE_AHEAD)
        if wave._estimates:
            own["selector.leaders"] = "dynamic never chooses among next lists"
        return (own if unchanged(self, Dynamic, "tours") else {}) | super().idle_in(wave)

    def tours(self, wave: Wave) -> list[Tour]:
        wave.routes()  # on all cores, before the serial part
        chain = Chain(wave, window=1)
        for index in range(len(wave)):
            chain.append(index)
        return chain.tours()
