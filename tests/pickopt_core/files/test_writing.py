import csv
import os

import pytest

import pickopt
import samples
from pickopt import InputError
from pickopt._files.atomic import check_writable, write_atomically
from pickopt._files.cells import safe_cell
from pickopt._files.settings_toml import SettingsFile, read_settings_file, render_settings


def test_the_pick_sheet(save, tmp_path):
    document = samples.instance(samples.GRAPH)
    document["lists"][0]["lines"][0] |= {"sku": "=1+1", "location": "K,7"}
    plan = pickopt.read_plan(save("plan.json", samples.plan()))
    pickopt.write(plan, tmp_path / "sheet.CSV", pickopt.read(save("in.json", document)))
    with open(tmp_path / "sheet.CSV", newline="", encoding="utf-8-sig") as file:
        assert list(csv.reader(file)) == [
            ["tour", "step", "place", "side", "sku", "quantity", "order", "list", "carried"],
            ["1", "1", "a", "left", "水杯", "4", "1042", "B", "yes"],
            ["1", "2", "K,7", "", "'=1+1", "1", "1041", "A", "no"],
        ]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " =1", "\tx", "\r=1"])
def test_formulas_stay_text(text):
    assert safe_cell(text) == f"'{text}"
    assert safe_cell(f"a{text}") == f"a{text}"


def test_the_extension_must_suit_the_thing(save, tmp_path):
    plan = pickopt.read_plan(save("plan.json", samples.plan()))
    for thing, name in [(plan, "out.csv"), (plan, "out.txt"), (pickopt.generate(1), "out.txt")]:
        with pytest.raises(InputError, match=name):
            pickopt.write(thing, tmp_path / name)
    assert os.listdir(tmp_path) == ["plan.json"]


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(28, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failed_write_leaves_the_old_file(failure, seen, save, tmp_path, monkeypatch):
    def fail(descriptor):
        raise failure

    path = save("out.json", "old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(seen):
        write_atomically(path, "new")
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.json"])


def test_links_and_permissions_survive(save, tmp_path):
    real, link = save("real", "old"), tmp_path / "link"
    real.chmod(0o600)
    link.symlink_to(real)
    check_writable(link)
    write_atomically(link, "new")
    assert (real.read_text(), real.stat().st_mode & 0o777) == ("new", 0o600)
    assert sorted(os.listdir(tmp_path)) == ["link", "real"]


@pytest.mark.parametrize(("name", "cause"), [("", "a folder"), ("no/out.json", "does not exist")])
def test_an_unwritable_target(name, cause, tmp_path):
    with pytest.raises(InputError, match=f"cannot write: .*{cause}"):
        check_writable(tmp_path / name)


def test_settings_survive_being_written(save):
    settings = {"router": 'a "b"\x7f水', "router.moves": ["swap", None], "router.rate": 1e-7}
    settings |= {"carry_ahead": 2, "strategy.window": None, "router.elitism": True}
    file = SettingsFile("routing", settings, {"router.n_eval": 10})
    assert read_settings_file(save("best.toml", render_settings(file))) == file
