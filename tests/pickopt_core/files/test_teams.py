"""Pickers, times and one-way floors in files and options."""

import csv
import json
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import pickopt
import samples
from pickopt import InputError
from pickopt._cli import app
from pickopt._files.instance_json import instance_to_dict
from pickopt._files.layout_json import read_layout
from pickopt._files.plan_json import plan_to_dict

FLOOR = samples.GRAPH | {"end": "a", "arcs": [["b", "d", 1]]}
NOVELTIES = {
    "count": lambda x: x["picker"].update(count=2),
    "setup_time": lambda x: x["picker"].update(setup_time=1.5),
    "orders": lambda x: x.update(orders=[{"id": "1041", "due": -5}, {"id": "1042", "release": 2}]),
    "arcs": lambda x: x["layout"].update(arcs=FLOOR["arcs"]),
    "end": lambda x: x["layout"].update(end="a"),
}


@pytest.mark.parametrize("key", NOVELTIES)
def test_each_novelty_needs_and_gets_version_2(key, save):
    document = samples.instance(samples.GRAPH)
    NOVELTIES[key](document)
    with pytest.raises(InputError, match=f"key '{key}' must have the format 'pickopt-instance/2'"):
        pickopt.read(save("in.json", document))
    document["format"] = "pickopt-instance/2"
    assert instance_to_dict(pickopt.read(save("in.json", document))) == document


def test_what_needs_nothing_new_is_written_in_version_1(save):
    document = samples.instance(samples.GRAPH | {"arcs": [], "end": "d"})
    document |= {"format": "pickopt-instance/2", "orders": [{"id": 1041, "due": None}]}
    document["picker"] |= {"count": 1.0, "setup_time": 0}
    wave = pickopt.read(save("in.json", document))
    assert instance_to_dict(wave) == samples.instance(samples.GRAPH)


@pytest.mark.parametrize(
    ("orders", "message"),
    [
        ([{"id": "A", "due": 1}], r"orders\[0\]: order 'A' has no line"),
        ([{"id": "1041"}, {"id": 1041}], r"orders\[1\]: order '1041' is given twice"),
        ([{"id": "1041", "due": "9:00"}], r"orders\[0\]: due must be a finite number"),
    ],
)
def test_a_fault_in_the_orders(orders, message, save):
    document = samples.instance() | {"format": "pickopt-instance/2", "orders": orders}
    with pytest.raises(InputError, match=message):
        pickopt.read(save("in.json", document))


def test_a_layout_file_with_arcs(save):
    for stated in ({}, {"format": "pickopt-layout/2"}):
        floor = read_layout(save("floor.json", FLOOR | stated))
        assert (floor.arcs, floor.end) == ((("b", "d", 1),), "a")
    with pytest.raises(InputError, match="must have the format 'pickopt-layout/2'"):
        read_layout(save("floor.json", FLOOR | {"format": "pickopt-layout/1"}))


@pytest.mark.parametrize(
    "content", [samples.ORDERS, samples.workbook(A=[[1]])], ids=["csv", "xlsx"]
)
def test_a_table_is_no_layout(content, save):
    with pytest.raises(InputError, match="a layout is JSON or TOML"):
        read_layout(save("floor.csv", content))


def test_a_plan_with_a_timetable(save, tmp_path):
    document = samples.plan()
    for tour, start in zip(document["tours"], (4, 19.5), strict=True):
        tour |= {"picker": 1, "start": start}
    with pytest.raises(InputError, match="must have the format 'pickopt-plan/3'"):
        pickopt.read_plan(save("plan.json", document))
    document["format"] = "pickopt-plan/3"
    plan = pickopt.read_plan(save("plan.json", document))
    assert json.loads(json.dumps(plan_to_dict(plan))) == document

    wave = pickopt.read(save("in.json", samples.instance(samples.GRAPH)), pickers=2)
    pickopt.write(plan, tmp_path / "sheet.csv", wave)
    with open(tmp_path / "sheet.csv", encoding="utf-8-sig") as file:
        assert [(row["picker"], row["start"]) for row in csv.DictReader(file)] == [("1", "4")] * 2


def test_the_options_give_the_same_wave_generated_and_read(tmp_path):
    plain = pickopt.generate(2, lines=3)
    pickopt.write(plain, source := tmp_path / "in.json")
    wanted = replace(plain.one_way(), picker=pickopt.Picker(count=3, setup_time=60))
    options = ["--pickers=3", "--setup-time=60", "--one-way", f"--out={tmp_path / 'out.json'}"]
    for command in (["generate", "--lists=2", "--lines=3"], ["convert", str(source)]):
        assert CliRunner().invoke(app, [*command, *options]).exit_code == 0
        assert pickopt.read(tmp_path / "out.json") == wanted


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pickers": 0}, "--pickers must be"),
        ({"setup_time": -1}, "--setup-time must be"),
        ({"one_way": True}, "--one-way needs a blocks layout"),
    ],
)
def test_a_bad_option(options, message, save):
    with pytest.raises(InputError, match=message):
        pickopt.read(save("in.json", samples.instance(samples.GRAPH)), **options)


def test_plot_draws_one_kind_of_picture(save, tmp_path):
    wave = save("in.json", samples.instance(samples.GRAPH))
    command = ["plot", str(wave), "--timeline", "--out", str(out := tmp_path / "out.svg")]
    assert "plot needs PLAN.json" in CliRunner().invoke(app, command).stderr
    command.append(str(save("plan.json", samples.plan())))
    refused = CliRunner().invoke(app, [*command, "--tours=1"])
    assert "--tours does not apply to --timeline" in refused.stderr
    assert CliRunner().invoke(app, command).exit_code == 0
    assert "picker" in out.read_text()
