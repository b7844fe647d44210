"""No command overwrites a file that it reads."""

import os
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pickopt
import samples
from pickopt._cli import app
from pickopt._common.inputs import protecting_inputs
from pickopt._files.atomic import check_writable, write_atomically

TABLE = "orders.csv --layout floor.json --locations places.csv --capacity 9"


@pytest.fixture(autouse=True)
def folder(save, tmp_path, monkeypatch):
    save("wave.json", samples.instance(samples.GRAPH))
    save("plan.svg", samples.plan())
    save("floor.json", samples.BLOCKS)
    save("orders.csv", "order,location\n1,A1\n")
    save("places.csv", "location,aisle,position\nA1,0,0\n")
    save("plugin.json", f"open({str(save('prices.csv', '1'))!r}).close()")
    save("tuned.json", 'format = "pickopt-settings/1"\n[settings]\n')
    monkeypatch.chdir(tmp_path)


def linked(make):
    def spell(name):
        make(name, link := f"link{Path(name).suffix}")
        return link

    return spell


@pytest.mark.parametrize(
    "spell", [str, os.path.abspath, "./{}".format, linked(os.symlink), linked(os.link)]
)
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("solve wave.json", "wave.json"),
        (f"solve {TABLE}", "orders.csv"),
        (f"solve {TABLE}", "places.csv"),
        (f"convert {TABLE}", "floor.json"),
        ("solve --plugin plugin.json", "plugin.json"),
        ("solve --plugin plugin.json", "prices.csv"),
        ("solve --settings tuned.json", "tuned.json"),
        ("generate --layout floor.json", "floor.json"),
        ("plot wave.json plan.svg", "plan.svg"),
    ],
)
def test_an_input_is_refused_as_the_output(command, name, spell):
    before = Path(name).read_bytes()
    run = CliRunner().invoke(app, [*command.split(), "--out", spell(name)], catch_exceptions=False)
    assert (run.exit_code, run.stdout, Path(name).read_bytes()) == (2, "", before)
    assert f"{name}: writing " in run.stderr
    assert "would overwrite an input file" in run.stderr


def test_a_command_may_read_what_it_has_written():
    with protecting_inputs():
        check_writable("wave.json")
        pickopt.write(pickopt.generate(2), "wave.json")
        assert len(pickopt.read("wave.json").lists) == 2


def test_a_span_inside_another_joins_it_and_none_outlives_its_command():
    with protecting_inputs():
        wave = pickopt.read("wave.json")
        with protecting_inputs(), pytest.raises(pickopt.InputError, match="would overwrite"):
            write_atomically("wave.json", "")
    pickopt.write(wave, "wave.json")
    assert pickopt.read("wave.json") == wave
