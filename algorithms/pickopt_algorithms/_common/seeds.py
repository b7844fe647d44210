"""The seed of a run, for an algorithm that pymoo lets have one of its own."""

from collections.abc import Mapping

import numpy as np

from pickopt import Algorithm

_OVERRIDDEN = "each run gets its seed from that of the plan or the campaign"


class _DefaultSeed(int):
    """The default of `solve`'s seed: equal to 0, but told apart from a 0 that was given."""


UNSAID = _DefaultSeed()


class SelfSeeded(Algorithm):
    """An algorithm that may have been given a seed in its constructor, as pymoo's may."""

    def _own_seed(self) -> int | None:
        """The seed given to the constructor, if any."""
        return None

    def idle_settings(self) -> dict[str, str]:
        return super().idle_settings() | ({} if self._own_seed() is None else {"seed": _OVERRIDDEN})

    def warn_of(self, idle: Mapping[str, str]) -> None:
        # On its own it does use its seed.
        super().warn_of({name: why for name, why in idle.items() if why != _OVERRIDDEN})


def seed_of_run(algorithm: Algorithm, own: int | None, given: int | None) -> int:
    """The seed `given` to `solve`, else the constructor's `own`; a random one if both are None."""
    if own is None:
        return int(np.random.default_rng().integers(2**62) if given is None else given)
    if given is None or given is UNSAID:
        return int(own)
    if given != own:
        algorithm.warn_of({"seed": "the seed given to solve replaces it"})
    return int(given)
