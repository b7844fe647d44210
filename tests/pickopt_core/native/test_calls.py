import copy
import pickle
from typing import Annotated

import numpy as np
import pytest
from numba import njit, types
from numba.core import event

import pickopt
from pickopt import kit

WEIGH = types.float64(types.int64[::1], types.int64)
weigh = kit.caller(WEIGH)


class Scales(kit.Struct):
    function: kit.Partial
    uses: int
    table: Annotated[np.ndarray, types.float32[:, :, ::1]]


@Scales.method
def corner(scales, layer):
    return scales.table[layer, 1, 2]


@kit.kernel
def use(scales, genes):
    scales.uses += 1
    return weigh(scales.function, (genes, 2)) + scales.corner(1)


def weighted(genes, index, weights, factor=1, negate=False):
    return (-1 if negate else 1) * factor * weights[genes[index]]


@njit
def helper(weights, index):
    return weights[index]


def through(function, *values):
    table = np.arange(24).reshape(2, 3, 4)
    return Scales(function=kit.Partial(function, WEIGH, *values), table=table)


GENES, WEIGHTS = np.array([2, 0, 1]), np.array([5, 7, 11], dtype=np.int16)


@pytest.mark.parametrize("function", [weighted, kit.kernel(weighted)], ids=["python", "kernel"])
def test_a_kernel_calls_any_function_with_its_bound_values(function):
    assert use(through(function, WEIGHTS), GENES) == 7 + 18
    scales = through(function, WEIGHTS, 0.5, True)
    assert use(scales, GENES) == -3.5 + 18 == scales.function(GENES, 2) + scales.corner(1)
    assert scales.uses == 1
    with event.install_recorder("numba:compile") as recorder:
        assert use(through(function, WEIGHTS * 2, 3.0, False), GENES) == 42 + 18
    assert not recorder.buffer


def test_a_copy_has_memory_of_its_own():
    scales = through(weighted, WEIGHTS)
    use(scales, GENES)
    for twin in (copy.deepcopy(scales), pickle.loads(pickle.dumps(scales))):
        assert (use(twin, GENES), twin.uses, scales.uses) == (25, 2, 1)


def test_errors_pass_through_and_a_helpers_indices_are_checked():
    with pytest.raises(IndexError):
        use(through(weighted, WEIGHTS[:1]), GENES)
    with pytest.raises(IndexError):
        use(through(njit(lambda genes, k, weights: helper(weights, 9)), WEIGHTS), GENES)
    with pytest.raises(TypeError):
        use(through(lambda genes, k: None), GENES)
    with pytest.raises(pickopt.PluginError, match="takes numbers and arrays of numbers, not a str"):
        through(helper, "text")
    with pytest.raises(pickopt.PluginError, match="helper takes 2 arguments, not 3"):
        through(helper, 1)
