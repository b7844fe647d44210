"""Installs outside the checkout. The dependencies are those of the running environment."""

import os
import shutil
import subprocess
import sys
import sysconfig

import pytest

import pickopt
from support import ROOT

SOURCES = "pickopt", "problems", "algorithms", "pyproject.toml", "README.md", ".gitignore"
PLUGIN_PROJECT = """
[build-system]
requires = ["hatchling"]
build-backend = "hatchling.build"

[project]
name = "ideas"
version = "1"

[project.entry-points]
"pickopt.crossover" = { compose = "ideas:compose" }
"pickopt.router" = { by-number = "ideas:ByNumber", lost = "ideas:Missing" }
"pickopt.strategy" = { backwards = "ideas:Backwards" }
"""
PLUGIN = """
import numpy as np, pickopt

def compose(first, second, child, ctx):
    return first[second]

class ByNumber(pickopt.Algorithm):
    def solve(self, problem, seed=0):
        return pickopt.Result(np.arange(problem.n_var), problem.cost(np.arange(problem.n_var)))

class Backwards(pickopt.Strategy):
    def tours(self, wave):
        chain = pickopt.Chain(wave)
        while chain.remaining:
            chain.append(chain.remaining[-1])
        return chain.tours()
"""


def run(*command, **keywords):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stdout


def pip(command, *arguments):
    offline = "--no-deps", "--no-index", "--no-build-isolation"
    run(sys.executable, "-m", "pip", command, "-q", *offline, *arguments)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A git repository with the present sources."""
    folder = tmp_path_factory.mktemp("project")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pyc*"))
        else:
            shutil.copy(ROOT / name, folder)
    git = "git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@example.org"
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *arguments)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_compare_runs_beside_a_users_own_algorithms_and_problems(way, project, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    source = f"git+{project.as_uri()}"
    if way == "wheel":
        pip("wheel", "-w", tmp_path, project)
        (source,) = tmp_path.glob("*.whl")
    pip("install", "--target", site, source)
    packages = {path.parent.name for path in site.glob("*/__init__.py")}
    assert packages == {"pickopt", "pickopt_problems", "pickopt_algorithms"}
    work.mkdir()
    for name in ("algorithms.py", "problems.py"):
        (work / name).write_text("raise SystemExit('the wrong module was imported')")

    # -S ignores an editable install. A file in the cache's place stands for a read-only install.
    (site / "pickopt" / "__pycache__").mkdir(exist_ok=True)
    (site / "pickopt" / "__pycache__" / "kernels").touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    arguments = ["compare", "--set", "strategy.n_iter=1000"]
    if way == "git":  # compiling once is enough
        arguments = ["compare", "--strategy", "traditional"]
    printed = run(sys.executable, "-S", "-m", "pickopt", *arguments, cwd=work, env=environment)
    assert "13 lists" in printed and "gap to the optimum" in printed
    assert sys.platform != "linux" or list((tmp_path / "cache" / "pickopt").rglob("*.nbc"))


def test_a_plugin_package_is_used_from_the_command_line(tmp_path):
    (tmp_path / "pyproject.toml").write_text(PLUGIN_PROJECT)
    (tmp_path / "ideas.py").write_text(PLUGIN)
    pip("install", "--target", tmp_path / "site", tmp_path)
    pickopt.write(pickopt.generate(3), tmp_path / "site" / "wave.json")

    def cli(*arguments):  # the folder that it runs in is on the path
        return run(sys.executable, "-m", "pickopt", *arguments, cwd=tmp_path / "site")

    def plan(*arguments):
        cli("solve", "wave.json", "--out", "plan.json", *arguments)
        return pickopt.read_plan(tmp_path / "site" / "plan.json")

    own = plan("--strategy", "backwards", "--router", "by-number")
    assert [tour.list for tour in own.tours] == ["L3", "L2", "L1"]
    assert own.settings["router"] == "by-number"
    short = "--strategy=traditional", "--router=ga", "--set=router.n_gen=20"
    assert plan(*short, "--set=router.crossover=compose").tours != plan(*short).tours
    listed = cli("list")
    assert "BROKEN: router 'lost'" in listed and "backwards" in listed
