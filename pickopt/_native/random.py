"""The random numbers of all kernels: SplitMix64 (Steele, Lea and Flood 2014).

Its state is one word, to which each draw adds `STEP`. A draw takes about a nanosecond.
"""

import hashlib

import numpy as np

from pickopt._native.jit import inline

STEP = 0x9E3779B97F4A7C15 - 2**64


@inline
def scramble(state: int) -> np.uint64:
    """The 64 random bits that belong to a `state`. Add `STEP` to it before each draw."""
    bits = np.uint64(state)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def integer_from(state: int, limit: int) -> int:
    """The whole number from 0 to `limit` - 1 of a `state`, for limits up to 2**31."""
    return np.int64(scramble(state) >> np.uint64(33)) * limit >> 31  # type: ignore[return-value]


@inline
def float_from(state: int) -> float:
    """The number from [0, 1) that belongs to a `state`."""
    return np.int64(scramble(state) >> np.uint64(11)) * 2.0**-53


def first_state(seed: int) -> int:
    """The state that a `seed` starts from. Even those of neighbouring seeds are far apart."""
    return int.from_bytes(hashlib.blake2b(b"%d" % seed, digest_size=8).digest()) >> 1
