"""The two baselines that pick the lists in the order given."""

from pickopt._model.plan import Tour
from pickopt._planning.chain import Chain, tours_of
from pickopt._planning.strategies.base import Strategy
from pickopt._planning.wave import Wave


class Traditional(Strategy):
    """Each list on its own tour."""

    def tours(self, wave: Wave) -> list[Tour]:
        return tours_of(wave, wave.routes())


class Dynamic(Strategy):
    """Lists in the given order; each tour carries the best lines of the next."""

    max_carry = 1

    def tours(self, wave: Wave) -> list[Tour]:
        wave.routes()  # on all cores, before the serial part
        chain = Chain(wave, window=1)
        for index in range(len(wave)):
            chain.append(index)
        return chain.tours()
