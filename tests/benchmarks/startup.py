"""Whole processes of the command line: cold, warm, and in a second environment."""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

from harness import print_head, print_row

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = "--help", "solve", "compare"


def seconds(python, command, folder, **variables):
    """The wall time of one command, with its kernels in `folder` unless `variables` say where."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= variables or {"NUMBA_CACHE_DIR": folder}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    start, arguments = perf_counter(), [python, "-m", "pickopt", command]
    subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)
    return perf_counter() - start


def first_and_warm(python, command, warm_runs=3):
    """The seconds of a run that compiles, and the median of those after it."""
    with tempfile.TemporaryDirectory() as folder:
        seconds(python, "list", folder)  # Python's own bytecode is there after an install
        first, *warm = (seconds(python, command, folder) for _ in range(1 + warm_runs))
    return first, median(warm)


def startup():
    """Also beside the release whose Python is PICKOPT_EARLIER."""
    earlier = os.environ.get("PICKOPT_EARLIER")
    more = ["earlier: first run, s", "warm, s", "first / earlier"] if earlier else []
    print_head("Whole processes", "command", "first run, s", "warm, median of 3, s", *more)
    for command in COMMANDS:
        times = first_and_warm(sys.executable, command)
        if earlier:
            before = first_and_warm(earlier, command)
            times = *times, *before, times[0] / before[0]
        print_row(f"`pickopt {command}`", *(f"{value:.2f}" for value in times))


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *arguments], check=True, capture_output=True)


def new_environment(folder, wheel):
    """The Python of a virtual environment with its own pickopt, and this one's other packages."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    pip("--python", python, "install", "--no-deps", "--no-index", wheel)
    packages = next(folder.rglob("site-packages"))
    (packages / "others.pth").write_text(sysconfig.get_path("purelib"))
    return python


def environments():
    """Two installs that share one user's cache folder, which on Linux is XDG_CACHE_HOME."""
    print_head("`pickopt compare`", "in", "seconds", "kernels compiled", "files left by uninstall")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pip("wheel", "--no-deps", "--no-build-isolation", "-w", folder, ROOT)
        for place in "a first environment", "a second":
            python = new_environment(folder / place, next(folder.glob("*.whl")))
            before = set(folder.glob("cache/pickopt/*.nbc"))
            time = seconds(python, "compare", name, XDG_CACHE_HOME=str(folder / "cache"))
            compiled = set(folder.glob("cache/pickopt/*.nbc")) - before
            pip("--python", python, "uninstall", "-y", "pickopt")
            left = list((folder / place).rglob("pickopt*"))
            print_row(place, f"{time:.1f}", len(compiled), len(left))
