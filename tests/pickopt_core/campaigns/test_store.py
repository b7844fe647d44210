"""The results file: its versions, its damage and its lock. Nothing here makes a run."""

import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import pickopt
from pickopt._campaigns.results.records import (
    BestKnownSource,
    OperatorCounts,
    Outcome,
    Outline,
    Slot,
    StoredRun,
)
from pickopt._campaigns.results.results import read_results
from pickopt._campaigns.results.store import VERSION, open_store
from support import ROOT

VERSION_1 = """
CREATE TABLE campaign (outline TEXT NOT NULL);
CREATE TABLE slots (
    "group" TEXT, instance TEXT, configuration TEXT, budget TEXT, seed INTEGER,
    key TEXT NOT NULL, exact_key TEXT, stated REAL
);
CREATE TABLE runs (
    key TEXT PRIMARY KEY, seed INTEGER, instance_hash TEXT, settings TEXT,
    status TEXT NOT NULL, error TEXT, cost REAL, seconds REAL, figures TEXT,
    solution TEXT, trace TEXT, versions TEXT
);
PRAGMA application_id = 1347112784;
PRAGMA user_version = 1;
INSERT INTO campaign VALUES ('{"name":"old","level":"routing","compare":null,"target_gap":1.0}');
INSERT INTO slots VALUES ('all', 'L1', 'ga', 'n_eval=500, seconds=1e-05', 3, 'k', NULL, 40);
INSERT INTO runs VALUES ('k', 3, 'h', '{"algorithm":"ga"}', 'finished', NULL, 42, 0.5,
    '{"evaluations":500}', '[1,0]', '[[1.0,0.1,42.0]]', '{"pickopt":"0.2.0"}');
"""


def fill(folder, count=40, **outline):
    slots = [Slot("all", f"i{k}", "ga", "", 0, f"{k:032}", None, 100.0) for k in range(count)]
    uses = [OperatorCounts("mutation", "swap", 9, 2)]
    with open_store(folder, create=True) as store:
        store.begin(Outline("new", "routing", None, 1.0, **outline), slots)
        store.add(
            StoredRun(
                slot.key,
                0,
                "hash",
                {"algorithm": "ga"},
                Outcome("finished", None, 99 + k, -0.0, {"n": 7}, [*range(50)], operators=uses),
            )
            for k, slot in enumerate(slots)
        )
    return folder / "results.sqlite"


def test_version_1_is_read_untouched_and_upgraded_by_a_writer(tmp_path):
    path = tmp_path / "results.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(VERSION_1)
    before = path.read_bytes()
    [row] = pickopt.load_results(tmp_path)
    assert (row["cost"], row["gap"], row["evaluations"], row["solution"]) == (42, 5, 500, [1, 0])
    assert (row["trace"], row["operators"]) == ([[1, 0.1, 42]], [])
    results = read_results(tmp_path)
    assert results.limits(results.slots[0]) == {"n_eval": 500, "seconds": 1e-5}
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]

    with open_store(tmp_path, create=True) as store:
        assert [run.key for run in store.completed()] == ["k"]
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (VERSION,)
    assert pickopt.load_results(tmp_path) == [row]


def test_version_2_keeps_its_runs_and_its_damage_through_the_upgrade(tmp_path):
    path = Path(
        shutil.copy(ROOT / "tests/promises/0.2.0/stored/batching-results/results.sqlite", tmp_path)
    )
    before, rows = path.read_bytes(), pickopt.load_results(tmp_path)
    assert path.read_bytes() == before
    with open_store(tmp_path, create=True) as store:
        assert [run.inputs for run in store.completed()] == [None, None]
    assert pickopt.load_results(tmp_path) == rows

    path.write_bytes(before)
    with closing(sqlite3.connect(path)) as connection, connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (2,)
        connection.execute("UPDATE runs SET cost = 1 WHERE rowid = (SELECT max(rowid) FROM runs)")
    with open_store(tmp_path, create=True) as store:
        assert 1 not in [run.outcome.cost for run in store.completed()] != []


def test_operators_and_runs_below_a_stated_value_come_back(tmp_path):
    fill(tmp_path, 3, sources={"all": BestKnownSource("best.csv", "optimal", "cost")})
    rows = pickopt.load_results(tmp_path)
    assert [row["beats_stated"] for row in rows] == [True, False, False]
    assert {row["reference_kind"] for row in rows} == {"stated best"}
    assert rows[0]["operators"] == [
        {"step": "mutation", "name": "swap", "calls": 9, "improvements": 2, "seconds": None}
    ]


def test_any_damage_is_named_or_harmless(tmp_path):
    path = fill(tmp_path)
    whole, rows, rng = path.read_bytes(), pickopt.load_results(tmp_path), random.Random(0)
    used = [k for k, byte in enumerate(whole) if byte]
    damaged = [whole[:size] for size in range(0, len(whole), 3000)]
    for start in range(0, len(whole), 4096):
        damaged.append(whole[:start] + bytes(4096) + whole[start + 4096 :])
    for k in [*range(100), *rng.sample(used, 300)]:
        damaged.append(whole[:k] + bytes([whole[k] ^ 1 << rng.randrange(8)]) + whole[k + 1 :])
    refused = 0
    for content in damaged:
        path.write_bytes(content)
        try:
            assert pickopt.load_results(tmp_path) == rows
        except pickopt.InputError as error:
            assert str(error).startswith(f"{path}: ")
            refused += 1
    assert refused > 300


def test_a_damaged_run_counts_as_not_made(tmp_path, caplog):
    with closing(sqlite3.connect(fill(tmp_path))) as connection, connection:
        connection.execute("UPDATE runs SET cost = 1 WHERE cost > 136")
    with pytest.raises(pickopt.InputError, match="2 of its runs are damaged; run the campaign"):
        pickopt.load_results(tmp_path)
    with open_store(tmp_path, create=True) as store:
        assert len(list(store.completed())) == 38
    assert "2 runs are damaged" in caplog.text


def test_an_emptied_file_is_not_taken_for_a_new_one(tmp_path, caplog):
    fill(tmp_path).write_bytes(b"")
    fill(tmp_path)
    assert "is empty, so every run is made anew" in caplog.text


def test_a_folder_has_one_writer_and_any_readers(tmp_path, campaign):
    fill(tmp_path)
    with open_store(tmp_path, create=True):
        with pytest.raises(pickopt.InputError, match="another campaign is running in this folder"):
            pickopt.bench(campaign(), tmp_path)
        assert len(pickopt.load_results(tmp_path)) == 40
    fill(tmp_path)
