"""What is looked at, alike when a release is recorded and when a later one is tested."""

import csv
import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import pickopt
from pickopt_problems import RoutingProblem

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/offers.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
since_0_2 = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
since_0_3 = pytest.mark.parametrize("release", RELEASES[2:], ids=lambda folder: folder.name)

PUBLISHED = [("ga", "nested-ga"), ("gasa", "nested-gasa")]
REPORTED = ["routing", "strategy"]  # the levels whose report is compared: charts are slow
FRONT = "front team.json --measures time,tardiness --n-eval 2000 --jobs 1 --out front"


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def contents(thing):
    """All the data in an object, as JSON values."""
    if isinstance(thing, pickopt.GraphLayout):
        names = ["nodes", "edges", "depot", "direct", "arcs", "end"]
        return {name: contents(getattr(thing, name)) for name in names}
    if dataclasses.is_dataclass(thing):
        return {f.name: contents(getattr(thing, f.name)) for f in dataclasses.fields(thing)}
    if isinstance(thing, Mapping):
        return {key: contents(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return thing.tolist()
    return [contents(item) for item in thing] if isinstance(thing, list | tuple) else thing


def losses(then, now, place=""):
    """Where `now` lacks or has changed something of `then`. A mapping may gain keys."""
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{place}.{key} is gone" for key in then if key not in now]
        pairs = [(then[key], now[key], f"{place}.{key}") for key in then if key in now]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        gone, pairs = [], [(then[k], now[k], f"{place}[{k}]") for k in range(len(then))]
    else:
        same = now == (pytest.approx(then, rel=1e-9) if isinstance(then, float) else then)
        return [] if same else [f"{place} was {then!r} and is {now!r}"]
    return gone + [loss for pair in pairs for loss in losses(*pair)]


def lost(release, name, thing):
    return losses(recorded(release, "contents")[name], contents(thing), name)


def rows(file):
    def cell(text):
        try:
            return f"{float(text):.9g}"
        except ValueError:
            return text

    with open(file, newline="", encoding="utf-8-sig") as lines:
        return [{key: cell(text) for key, text in row.items()} for row in csv.DictReader(lines)]


def assert_same_report(folder):
    tables = {file.name: rows(file) for file in folder.glob("*.csv")}
    for name in tables:
        (folder / name).unlink()
    pickopt.report(folder)
    assert len(tables) >= 4 and (folder / "report.html").exists()
    for name, then in tables.items():
        now = rows(folder / name)
        assert len(now) == len(then), name
        for row in then:  # rows may move, columns may be added, and a verdict may be reworded
            row.pop("verdict", None)
            assert any(row.items() <= other.items() for other in now), (name, row)


def generated():
    """Lists so long that the published GA misses the optimum, so any other run would show."""
    return pickopt.generate(3, seed=11, lines=(24, 28))


def published(instance, router, selector):
    """What the preset `published` answers, and what it spends on the way."""
    answers = {}
    for strategy in ("traditional", "dynamic", "sort-synergy"):
        plan = pickopt.solve(instance, strategy, router, selector, preset="published", seed=2)
        answers[strategy] = [
            {"list": tour.list, "time": tour.time, "picks": [[p.list, p.line] for p in tour.picks]}
            for tour in plan.tours
        ]
    wave = pickopt.Wave(
        instance,
        pickopt.lookup("router", router)(preset="published"),
        pickopt.lookup("selector", selector)(preset="published"),
    )
    routing = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
    results = {
        router: wave.router.solve(routing, seed=3),
        selector: wave.selector.solve(wave.selection_problem(wave.route(0), 1), seed=3),
    }
    names = ["x", "cost", "evaluations", "generations", "moves_tried", "moves_accepted"]
    for key, result in results.items():
        answers[key] = {name: contents(getattr(result, name)) for name in names}
    return answers
