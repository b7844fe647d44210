"""The random numbers of all kernels: SplitMix64 (Steele, Lea and Flood 2014).

Its state is one word, to which each draw adds `STEP`. A draw takes about a nanosecond.
"""

import hashlib

import numpy as np

from pickopt._native.jit import inline

STEP = 0x9E3779B97F4A7C15 - 2**64


@inline
def scramble(state: int) -> np.uint64:
    """64 random bits for a state."""
    bits = np.uint64(state)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def integer_from(state: int, limit: int) -> int:
    """A draw from 0 to `limit` - 1, for limits far below 2**32."""
    return np.int64(scramble(state) >> np.uint64(33)) * limit >> 31  # type: ignore[return-value]


@inline
def float_from(state: int) -> float:
    """A draw from [0, 1)."""
    return np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53


def first_state(seed: int) -> int:
    """States that are far apart even for neighbouring seeds."""
    return int.from_bytes(hashlib.blake2b(b"%d" % seed, digest_size=8).digest()) >> 1
