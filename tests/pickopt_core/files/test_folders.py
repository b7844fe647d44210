"""Output folders: only pickopt's own files go, and a failure leaves the earlier ones whole."""

import csv
import os
import shutil
import zipfile
from itertools import count
from pathlib import Path

import pytest
from typer.testing import CliRunner

import pickopt
from pickopt import InputError, Picker
from pickopt._cli import app
from pickopt._cli.front import _write_front
from pickopt._files.folders import RECORD, Outputs, reserve, taken, write_outputs
from plotted import made_up_front
from support import measured_outside

PROMISES = Path(__file__).parents[2] / "promises"


def snapshot(folder, pattern="*"):
    files = (x for x in Path(folder).rglob(pattern) if x.is_file())
    return {x.relative_to(folder).as_posix(): x.read_text() for x in files}


def replace_all(folder, files):
    write_outputs(Outputs(folder, files, outdates=lambda name: True))


def test_only_unchanged_outputs_are_replaced_or_removed(tmp_path):
    replace_all(tmp_path, {"a": "1", "sub/b": "1", "edited": "1", "deleted": "1"})
    (tmp_path / "edited").write_text("notes")
    (tmp_path / "deleted").unlink()
    (tmp_path / "copy").write_text("1")
    replace_all(tmp_path, {"a": "2"})
    (tmp_path / "sub" / "b").write_text("1")  # put back from a backup
    replace_all(tmp_path, {"a": "3"})
    assert snapshot(tmp_path, "[!.]*") == {"a": "3", "edited": "notes", "copy": "1", "sub/b": "1"}


@pytest.mark.parametrize(("name", "cause"), [("a", "was changed since"), ("b", "not pickopt's")])
def test_a_file_of_the_users_is_refused_before_any_is_written(tmp_path, name, cause):
    replace_all(tmp_path, {"a": "1", "c": "1"})
    (tmp_path / name).write_text("mine")
    before = snapshot(tmp_path)
    for attempt in reserve, replace_all:
        with pytest.raises(InputError, match=f"{name}: another file has this name.*{cause}"):
            attempt(tmp_path, dict.fromkeys("cab", "2"))
    assert snapshot(tmp_path) == before


def test_an_equal_file_of_the_users_stays_theirs(tmp_path):
    (tmp_path / "a").write_text("1")
    replace_all(tmp_path, {"a": "1"})
    replace_all(tmp_path, {})
    assert (tmp_path / "a").read_text() == "1"


def test_converted_line_ends_are_no_change(tmp_path):
    replace_all(tmp_path, {"a": "1\n"})
    (tmp_path / "a").write_bytes(b"1\r\n")
    assert not taken(tmp_path, ["a"])


@pytest.mark.parametrize("failure", [OSError(13, "in use"), KeyboardInterrupt()])
@pytest.mark.parametrize("call", ["fsync", "replace"])
def test_a_failure_at_any_step_leaves_all_folders_as_they_were(
    tmp_path, monkeypatch, call, failure
):
    one, other, real = tmp_path / "one", tmp_path / "other", getattr(os, call)
    replace_all(one, dict.fromkeys("abc", "old"))
    before = snapshot(tmp_path)
    new = Outputs(one, dict.fromkeys("bcd", "new"), "a".__eq__), Outputs(other, {"e": "new"})
    for failing in count():
        calls = count()

        def flaky(*arguments, failing=failing, calls=calls):
            if next(calls) == failing:
                raise failure
            return real(*arguments)

        monkeypatch.setattr(os, call, flaky)
        try:
            write_outputs(*new)
            break
        except (InputError, KeyboardInterrupt):
            assert snapshot(tmp_path) == before
    assert failing > 4 and snapshot(one, "[!.]*") == dict.fromkeys("bcd", "new")


def test_a_process_that_is_killed_part_way_leaves_files_that_the_next_may_replace(
    tmp_path, monkeypatch
):
    folder, real, left = tmp_path / "out", os.replace, []
    replace_all(folder, dict.fromkeys("abc", "old"))

    def copying(*arguments):
        real(*arguments)
        left.append(shutil.copytree(folder, tmp_path / str(len(left))))

    monkeypatch.setattr(os, "replace", copying)
    replace_all(folder, dict.fromkeys("bcd", "new"))
    assert len(left) > 3 and not any(taken(state, "abcd") for state in left)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is damaged"),
        ('{"format": "pickopt-files/1", "files": {"a": 1}}', "is damaged"),
        ('{"format": "pickopt-files/2"}', "newer version"),
    ],
)
def test_a_record_that_cannot_be_read_is_named(tmp_path, text, message):
    (tmp_path / RECORD).write_text(text)
    with pytest.raises(InputError, match=f"{RECORD}: .*{message}"):
        replace_all(tmp_path, {"a": "1"})


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0", "0.3.0"])
def test_what_a_release_wrote_is_recognised_and_nothing_else(tmp_path, release):
    for given in filter(Path.is_dir, (PROMISES / release / "stored").iterdir()):
        folder = shutil.copytree(given, tmp_path / given.name)
        ours = [x.name for x in folder.iterdir() if x.suffix != ".sqlite"]
        assert taken(folder, ours) == []
        theirs = ["fronts.csv", "tables.tex", "report.html", "candidates.csv", "best-1-a.toml"]
        for name in theirs:
            (folder / name).write_text("group,name\n1,a\n")
        if given.name == "front":  # a plan of a front, which the user has put aside
            theirs.append(Path(shutil.copy(folder / "plan-01.json", folder / "plan-07.json")).name)
        assert taken(folder, theirs) == theirs


@pytest.mark.parametrize(
    ("made", "edited"), [("tuned", "best.toml"), ("front", "plan-02.json"), ("front", "front.html")]
)
def test_an_edit_in_a_folder_without_a_record_is_not_lost(tmp_path, made, edited, caplog):
    caplog.set_level("INFO", "pickopt")
    folder = shutil.copytree(PROMISES / "0.3.0" / "stored" / made, tmp_path / made)
    (folder / edited).write_bytes(mine := (folder / edited).read_bytes() + b"\n# mine\n")
    write_outputs(Outputs(folder, {"other": "1"}))  # it is replaced only by a later command
    replace_all(folder, {edited: "new"})
    [kept] = folder.glob(".pickopt-earlier-*.zip")
    with zipfile.ZipFile(kept) as archive:
        assert archive.read(edited) == mine
    assert (folder / edited).read_text() == "new" and caplog.text.count(kept.name) == 1


@pytest.mark.slow
def test_a_front_takes_the_place_of_an_earlier_one_and_of_nothing_else(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wave = pickopt.generate(4, lines=8, picker=Picker(25))
    pickopt.write(wave, "wave.json")

    def front(measures):
        line = f"front wave.json --measures {measures} --n-eval 20000 --out ."
        return CliRunner().invoke(app, line.split())

    def table():
        with open("front.csv", newline="") as file:
            return list(csv.DictReader(file))

    for name in "plan-99.json", "plan-3.json", "plan-mine.json":
        Path(name).write_text("{}")
    mine = snapshot(".")
    assert front("time,staged-volume").exit_code == 0 and len(table()) > 2
    for row in table():
        found = measured_outside(wave, pickopt.read_plan(row.pop("plan")))
        assert {name: float(value) for name, value in row.items()}.items() <= found.items()

    Path("plan-01.json").write_text(mine.setdefault("plan-01.json", "edited"))
    assert front("time,distance").exit_code == 0
    plans = {row["plan"] for row in table()}
    now = snapshot(".", "[!.]*")
    assert "plan-001.json" in plans and mine.items() <= now.items()
    assert now.keys() == {*mine, *plans, "front.csv", "front.svg", "front.html"}

    Path("front.svg").write_text("<svg/>")
    before, refused = snapshot("."), front("time,staged-volume")
    assert refused.exit_code == 2 and "front.svg: another file" in refused.stderr
    assert snapshot(".") == before


def test_a_measures_name_is_no_formula_in_the_table(tmp_path):
    _write_front(made_up_front(("=A1", "time"), [(1, 2)]), ["plan-01"], tmp_path)
    assert (tmp_path / "front.csv").read_text().startswith("plan,'=A1,time\n")
