"""Runs the manual. A page's blocks run in order in one empty folder.

A block with `title="name"` is saved as that file; Python blocks share one process; of a bash
block, the lines that call pickopt are run. Blocks marked `text` only show something.
"""

import re
import shlex
import subprocess
import sys

import pytest

import pickopt
import pickopt.testing
import pickopt_algorithms
import pickopt_problems
from support import ROOT, run_cli

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.py"))
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_python(script, folder, *arguments):
    command = [sys.executable, script, *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path):
    python = []
    for language, title, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert title or language in ("python", "bash", "text"), f"untested {language} block"
        if title:
            (tmp_path / title).write_text(code, encoding="utf-8")
        elif language == "python":
            python.append(code)
        elif language == "bash":
            for command in re.findall(r"^pickopt (.*)", code, re.MULTILINE):
                done = run_cli(*shlex.split(command, comments=True), cwd=tmp_path)
                assert done.returncode == 0, done.stderr
    (tmp_path / "page.py").write_text("\n".join(python), encoding="utf-8")
    run_python("page.py", tmp_path)


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.name)
def test_an_example_prints_a_result(script, tmp_path):
    one_book = ["1"] if script.stem == "spare_room" else []
    assert re.search(r"\d", run_python(script, tmp_path, *one_book))


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("new_strategy", 25),
        ("detours", 25),
        ("two_ahead", 25),
        ("self_adapting", 30),
        ("tabu_move", 30),
        ("deadlines", 30),
    ],
)
def test_an_example_is_short(name, most):
    assert len((ROOT / f"docs/examples/{name}.py").read_text().splitlines()) <= most


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_is_in_the_api_page():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    modules = pickopt, pickopt.kit, pickopt.testing, pickopt_problems, pickopt_algorithms
    names = [name for module in modules for name in module.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", page)] == []
