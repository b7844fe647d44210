"""The seed of a run, for an algorithm that pymoo lets have one of its own."""

import numpy as np

from pickopt import Algorithm

OVERRIDDEN = "each run gets its seed from that of the plan or the campaign"


class _Unsaid(int):
    """The seed 0, where the caller gave none."""


UNSAID = _Unsaid()


def seed_of_run(algorithm: Algorithm, own: int | None, given: int | None) -> int:
    """The seed given to `solve`, else the constructor's. With None and none, any."""
    if own is None:
        return int(np.random.default_rng().integers(2**62) if given is None else given)
    if given is None or given is UNSAID:
        return int(own)
    if given != own:
        algorithm.warn_of({"seed": "the seed given to solve replaces it"})
    return int(given)
