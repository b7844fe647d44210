"""The first promise: a program written against a release keeps working."""

import subprocess
import sys

import pytest

import pickopt
from pickopt._contracts.registry import KINDS
from promises import manual, observe, surface
from promises.observe import each_release, losses, recorded
from support import ROOT


@pytest.fixture(scope="module")
def today():
    return surface.listing()


def replay(*folders):
    # A process of its own, since the examples register names.
    command = [sys.executable, manual.__file__, *folders]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_releases_are_recorded():
    assert [folder.name for folder in observe.RELEASES[:3]] == ["0.1.0", "0.2.0", "0.3.0"]


def test_every_kind_of_plugin_is_listed(today):
    offers, _ = today
    assert [kind for kind in KINDS if f"registered {kind}" not in offers] == []


def test_additions_pass_and_losses_do_not():
    then = {"a": [1, {"b": 0.5}], "c": None}
    assert losses(then, {"a": [1, {"b": 0.5, "new": 1}], "c": None, "d": 2}) == []
    assert losses(then, {"a": [1, {"b": 0.51}]}) == [".c is gone", ".a[1].b was 0.5 and is 0.51"]
    assert losses(then, {"a": [1], "c": None})


@each_release
def test_no_name_keyword_attribute_setting_or_flag_is_lost(release, today):
    offers, _ = today
    then = recorded(release, "offers")
    assert [(name, x) for name in then for x in then[name] if x not in offers.get(name, ())] == []


@each_release
def test_no_call_needs_an_argument_that_it_did_not(release, today):
    _, needs = today
    then = recorded(release, "needs")
    assert [(name, x) for name in then for x in needs.get(name, ()) if x not in then[name]] == []


@pytest.mark.slow
@each_release
def test_the_examples_of_its_manual_run(release):
    done = replay(release / "manual", ROOT)
    assert done.returncode == 0, done.stderr
    assert all(f"ran {name}" in done.stdout for name in manual.outdated(release / "manual", ROOT))


def test_an_old_block_runs_with_those_before_it_unless_todays_manual_has_it(tmp_path):
    first, second, third = (f"```python\n{code}\n```\n" for code in ("a = 0", "1 / a", "a = 2"))
    (tmp_path / "README.md").write_text(first + second + third)
    manual.freeze(tmp_path, tmp_path / "frozen")
    assert manual.outdated(tmp_path / "frozen", tmp_path) == {}
    (tmp_path / "README.md").write_text(first + third)
    assert len(manual.outdated(tmp_path / "frozen", tmp_path)["README.md"]) == 2
    assert "ZeroDivisionError" in replay(tmp_path / "frozen", tmp_path).stderr


@each_release
def test_a_seed_generates_the_same_wave(release):
    assert observe.generated() == pickopt.read(release / "generated.json")


@each_release
@pytest.mark.parametrize(("router", "selector"), observe.PUBLISHED)
def test_the_preset_published_gives_the_same_results(release, router, selector):
    now = observe.published(pickopt.read(release / "generated.json"), router, selector)
    assert losses(recorded(release, "published")[router], now) == []
