"""What an operator declares of itself is true of ours, and is heeded for anyone's."""

import functools
import pickle
from types import CodeType

import numpy as np
import pytest
from numba import njit

import pickopt
from pickopt_algorithms import GA, GASA, declare
from pickopt_algorithms._engine.operators.declaration import declaration_of
from pickopt_algorithms._engine.runs.state import STEPS

ON_DEMAND = {"neighbours", "gains", "memory"}
SETTINGS = {"t_start", "t_end", "theta", "pressure", "tournament_size", "n_points"}
BUILT_IN = [(k, name) for k in (*STEPS, "ruin", "recreate") for name in pickopt.registered(k)]


def names_in(code):
    inner = (names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def mentioned_by(kernel, seen=()):
    """The names in a kernel, and in the kernels of this package that it calls."""
    source = kernel.py_func
    names = names_in(source.__code__)
    called = (source.__globals__.get(name) for name in names)
    ours = [f for f in called if hasattr(f, "py_func") and f not in (kernel, *seen)]
    ours = [f for f in ours if f.py_func.__module__.startswith("pickopt_algorithms.")]
    return names.union(*(mentioned_by(f, (*seen, kernel)) for f in ours))


@pytest.mark.parametrize(("kind", "name"), BUILT_IN)
def test_a_built_in_operator_declares_just_what_its_code_reads(kind, name):
    operator = pickopt.lookup(kind, name)
    declared, matters = declaration_of(operator).reads or set(), ON_DEMAND | SETTINGS
    assert declared & matters == mentioned_by(operator) & matters


def pass_on(genome, ctx):
    return np.roll(genome, ctx.n_points)


@declare("bits", reads="n_points")
def roll_bits(genome, ctx):
    return pass_on(genome, ctx)


@declare("permutation", reads=())
class Reverse:
    def __call__(self, genome, ctx):
        return genome[::-1]


@declare("bits")
@njit
def clear(genome, ctx):
    genome[:] = 0


def test_a_declared_genome_sets_the_defaults_and_refuses_another(routing, selection):
    copied = pickle.loads(pickle.dumps(clear))
    for operator in roll_bits, functools.partial(roll_bits), copied, clear.py_func:
        assert GA(mutation=operator).sampling == "random-bits"
        with pytest.raises(pickopt.InputError, match="made for the genome bits, not permutation"):
            GA(mutation=operator).solve(routing)
    with pytest.raises(pickopt.InputError, match="made for the genome permutation, not bits"):
        GA(mutation=Reverse()).solve(selection)


def test_a_setting_is_idle_only_if_no_operator_may_read_it():
    def idle(mutation):
        return "n_points" in GASA(mutation=mutation, n_points=3).idle_settings()

    assert not idle(roll_bits)
    assert not idle(lambda genome, ctx: pass_on(genome, ctx))  # it says nothing
    assert idle(Reverse())
    assert not idle(declare(reads=())(lambda genome, ctx: np.roll(genome, ctx.n_points)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"genome": "tour"}, "none of permutation, bits"), ({"reads": ["neighbors"]}, "neighbours")],
)
def test_a_wrong_declaration_is_refused(arguments, message):
    with pytest.raises(pickopt.InputError, match=message):
        declare(**arguments)
