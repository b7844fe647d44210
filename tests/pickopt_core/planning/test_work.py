"""Work in Python moves to processes, and nothing else shows it."""

import os

import pytest

import pickopt
from pickopt._contracts import registry
from pickopt._native.forks import CAN_FORK
from pickopt._planning.wave import workers as work
from pickopt_algorithms import GA, NestedGASA


@pytest.mark.skipif(not CAN_FORK, reason="no processes are forked here")
@pytest.mark.parametrize("name", ["sort-synergy", pickopt.BeamSynergy(width=2)])
def test_python_operators_run_in_processes_with_the_same_plan(name, monkeypatch, capsys):
    def turn(genome, ctx):
        if os.getpid() != here:
            print("elsewhere")
        genome[:] = genome[::-1].copy()

    here, wave = os.getpid(), pickopt.generate(4, lines=6)
    monkeypatch.setattr(work, "_WORTH_FORKING_SECONDS", 0)
    parts = GA(mutation=turn, n_eval=200), NestedGASA(mutation=turn, n_gen=2)
    alone = pickopt.solve(wave, name, *parts, jobs=1)
    assert not capsys.readouterr().out
    assert pickopt.solve(wave, name, *parts, jobs=2) == alone
    assert "elsewhere" in capsys.readouterr().out


def test_a_record_of_calls_and_an_error_reach_the_caller(monkeypatch):
    def recording(genome, ctx):
        calls.append(1)

    def failing(genome, ctx):
        if len(genome) == 7:
            raise ZeroDivisionError

    monkeypatch.setattr(work, "_WORTH_FORKING_SECONDS", 0)
    counts, wave = [], pickopt.generate(6, lines=(6, 7), seed=2)
    monkeypatch.setitem(registry._table("mutation"), "recording", recording)
    for jobs, mutation in (1, recording), (2, recording), (2, "recording"):
        calls = []
        pickopt.solve(wave, "traditional", GA(mutation=mutation, n_gen=3), jobs=jobs)
        counts.append(len(calls))
    assert counts[0] == counts[1] == counts[2] > 0
    with pytest.raises((ZeroDivisionError, pickopt.PluginError)) as caught:
        pickopt.solve(wave, "traditional", GA(mutation=failing, n_gen=3), jobs=2)
    assert isinstance(caught.value.__cause__ or caught.value, ZeroDivisionError)
