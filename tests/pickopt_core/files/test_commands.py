"""Users' files, through the command line."""

import json

import pytest
from typer.testing import CliRunner

import checker
import samples
from pickopt._cli import app
from support import DATA, needs_data


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def edited(old, new, layout=samples.BLOCKS):
    return json.dumps(samples.instance(layout)).replace(old, new)


FAULTS = {
    "line 3: unknown location 'Z9'": "order,location\n1,A1\n2,Z9\n",
    "lists[0].lines[0]: aisle 4 is outside the layout": edited('"aisle": 2', '"aisle": 4'),
    "lists[0].lines[0]: volume must be a finite number": edited('"volume": 6', '"volume": -6'),
    "lists[1].lines[0]: volume must be a finite number": edited('"volume": 4', '"volume": NaN'),
    "picker: speed must be a finite number above 0": edited('"speed": 1', '"speed": 0'),
    "list 'A': volume 11 is over the cart's capacity": edited('"volume": 6', '"volume": 11'),
    "list 'A': the id is used twice": edited('"id": "B"', '"id": "A"'),
    "lines[0]: node 'island' is unreachable": edited(': "b"', ': "island"', samples.GRAPH),
    "is it truncated?": json.dumps(samples.instance())[:-40],
    "picker: unknown key 'sped'; did you mean 'speed'?": edited("speed", "sped"),
    "'pickopt-instance/4' is a newer version": edited("instance/1", "instance/4"),
    "layout: aisles must be a whole number": edited('"aisles": 4', '"aisles": 1000000000'),
}


@pytest.mark.parametrize("message", FAULTS)
def test_bad_input_exits_2_and_spares_the_output(message, save):
    out, options = save("plan.json", "earlier"), []
    if not FAULTS[message].startswith("{"):
        places = save("places.csv", "location,aisle,position\nA1,0,0\n")
        options = ["--layout", save("floor.json", samples.BLOCKS), "--locations", places]
    run = command("solve", save("input.txt", FAULTS[message]), *options, "--out", out)
    assert (run.exit_code, run.stdout, out.read_text()) == (2, "", "earlier")
    assert "input.txt: " in run.stderr
    assert message in " ".join(run.stderr.split())
    assert "Traceback" not in run.stderr


def checked_plan(folder, arguments, method):
    """Solve, and have the tests' checker judge the plan against the converted instance."""
    instance, plan = folder / "instance.json", folder / "plan.json"
    assert command("convert", *arguments, "--out", instance).exit_code == 0
    run = command("solve", *arguments, *method, "--out", plan)
    assert run.exit_code == 0, run.stderr
    checker.measures(json.loads(instance.read_bytes()), json.loads(plan.read_bytes()))
    return json.loads(plan.read_bytes()), run.stderr


@needs_data
def test_a_warehouse_systems_export(tmp_path):
    wms = DATA / "wms"
    arguments = [wms / "order-lines.csv", "--layout", wms / "layout.json", "--capacity", 80]
    arguments += ["--locations", wms / "locations.csv", "--fill", 0.8]
    plan, said = checked_plan(tmp_path, arguments, ["--router", "exact", "--selector", "exact"])
    assert sum(len(tour["picks"]) for tour in plan["tours"]) == 5000
    assert "order=OrderNumber" in said


@needs_data
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("foodmart/instances_d10_ord5_MAL.txt", 371.09), ("tsplib/ulysses22.tsp", 7013)],
)
def test_a_tour_on_a_graph_is_valid_and_never_below_the_optimum(name, optimum, tmp_path):
    plan, _ = checked_plan(tmp_path, [DATA / name], ["--strategy", "traditional"])
    assert optimum - 1e-6 <= plan["distance"] <= 1.01 * optimum
