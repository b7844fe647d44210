"""The command compare shows what carrying gives without sorting."""

from typer.testing import CliRunner

import pickopt
from pickopt._cli import app, compare


def test_carry_in_order_is_sort_synergy_in_the_given_order(tmp_path, monkeypatch):
    monkeypatch.setattr(compare, "_STRATEGIES", ["dynamic"])
    monkeypatch.setattr(compare, "_ROUTERS", [])
    pickopt.write(wave := pickopt.generate(4), path := tmp_path / "wave.json")

    def times(*more):
        command = ["compare", str(path), "--router=exact", "--selector=exact", *more]
        rows = map(str.split, CliRunner().invoke(app, command).stdout.splitlines())
        return {row[0]: float(row[3]) for row in rows if row[1:2] == ["exact"]}

    in_order = {"strategy.rule": lambda savings, chain: [min(chain.remaining)]}
    unsorted = pickopt.solve(wave, "sort-synergy", "exact", "exact", settings=in_order)
    found = times()
    assert found["carry-in-order"] == unsorted.time < found["dynamic"]
    assert list(times("--set=strategy.max_carry=2")) == ["traditional", "dynamic"]
