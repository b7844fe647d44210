"""Installs outside the checkout. The dependencies are those of the running environment."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import pickopt
from pickopt import kit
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
NEW_KERNEL = """
from pickopt import kit

kit.kernel(lambda: "not in any cache")()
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


def files(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in found}


def test_compare_runs_from_an_untouched_install_beside_a_users_own_modules(project, tmp_path):
    site, from_git, work = tmp_path / "site", tmp_path / "git", tmp_path / "work"
    pip("wheel", "-w", tmp_path, project)
    pip("install", "--no-compile", "--target", site, *tmp_path.glob("*.whl"))
    pip("install", "--no-compile", "--target", from_git, f"git+{project.as_uri()}")
    packages = {path.parent.name for path in site.glob("*/__init__.py")}
    assert packages == {"pickopt", "pickopt_problems", "pickopt_algorithms"}
    for package in packages:  # so what runs from the one runs from the other
        assert files(from_git / package) == files(site / package)
    work.mkdir()
    for name in ("algorithms.py", "problems.py"):
        (work / name).write_text("raise SystemExit('the wrong module was imported')")
    (work / "ideas.py").write_text(NEW_KERNEL)

    # Kernels are kept by their code and not by its place, so those of the other tests will do.
    cache = tmp_path / "cache" / "pickopt"
    cache.mkdir(parents=True)
    for kernel in Path(kit.kernel(lambda: 0).stats.cache_path).glob("*.nbc"):
        shutil.copy(kernel, cache)
    before = set(cache.glob("*.nbc"))

    # -S ignores an editable install.
    installed = files(site)
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = os.pathsep.join([str(site), sysconfig.get_path("purelib")])
    environment["XDG_CACHE_HOME"] = str(cache.parent)
    arguments = "compare", "--set", "strategy.n_iter=1000", "--plugin", "ideas.py"
    printed = run(sys.executable, "-S", "-m", "pickopt", *arguments, cwd=work, env=environment)
    assert "13 lists" in printed and "gap to the optimum" in printed
    assert sys.platform != "linux" or set(cache.glob("*.nbc")) > before
    # pip removes Python's bytecode, but would leave anything else behind.
    assert {file.suffix for file in files(site).keys() - installed.keys()} <= {".pyc"}


@pytest.mark.parametrize(
    ("system", "machine", "newest"),
    [("darwin", "x86_64", "0.62"), ("darwin", "arm64", "0.68"), ("linux", "x86_64", "0.68")],
)
def test_the_newest_numba_allowed_has_a_wheel_for_the_machine(system, machine, newest):
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    allowed = ["0.62", "0.63", "0.68"]  # Intel Macs have wheels up to 0.62
    for needed in map(Requirement, declared["dependencies"]):
        here = {"sys_platform": system, "platform_machine": machine}
        if needed.name == "numba" and (not needed.marker or needed.marker.evaluate(here)):
            allowed = list(needed.specifier.filter(allowed))
    assert allowed[-1] == newest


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
