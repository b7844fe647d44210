"""Whole processes of the command line: cold, warm, in a second environment and from a wheel."""

import os
import platform
import subprocess
import sys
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


def first_and_warm(python, command):
    """The seconds of a run that compiles, and of the next."""
    with tempfile.TemporaryDirectory() as folder:
        seconds(python, "list", folder)  # Python's own bytecode is there after an install
        return seconds(python, command, folder), seconds(python, command, folder)


def startup():
    """Also beside the release whose Python is PICKOPT_EARLIER. The two take turns."""
    pythons = [sys.executable, *filter(None, [os.environ.get("PICKOPT_EARLIER")])]
    more = ["earlier: first run", "warm", "first / earlier"] if pythons[1:] else []
    print_head("Seconds of whole processes, median of three", "command", "first run", "warm", *more)
    for command in COMMANDS:
        rounds = [[x for p in pythons for x in first_and_warm(p, command)] for _ in range(3)]
        times = [median(column) for column in zip(*rounds, strict=True)]
        times += [times[0] / times[2]] if more else []
        print_row(f"`pickopt {command}`", *(f"{value:.2f}" for value in times))


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", "-q", *arguments], check=True, capture_output=True)


def new_environment(folder, wheel):
    """The Python of a virtual environment with its own pickopt, and this one's other packages."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
    pip("--python", python, "install", "--no-deps", "--no-index", wheel)
    packages = next(folder.rglob("site-packages"))
    (packages / "others.pth").write_text("\n".join(x for x in sys.path if x.endswith("-packages")))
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


def wheel():
    """From a wheel that holds its kernels, with an empty cache, by turns with warm runs."""
    print_head("Seconds, median of five", "command", "wheel", "warm", "ratio", "kernels compiled")
    with tempfile.TemporaryDirectory() as name:
        folder, command = Path(name), [sys.executable, "-m", "pickopt", "compile"]
        processor = "x86-64-v3" if platform.machine() in ("x86_64", "AMD64") else "generic"
        arguments = "--wheel", folder, "--processor", processor
        subprocess.run([*command, *arguments], check=True, stdout=subprocess.DEVNULL)
        python = new_environment(folder / "new", next(folder.glob("*.whl")))
        usual = {"NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}
        for command in COMMANDS[1:]:
            seconds(sys.executable, command, name, **usual)
            rounds = [
                (seconds(python, command, name), seconds(sys.executable, command, name, **usual))
                for _ in range(5)
            ]
            packed, warm = map(median, zip(*rounds, strict=True))
            figures = (f"{value:.2f}" for value in (packed, warm, packed / warm))
            print_row(f"`pickopt {command}`", *figures, len(list(folder.glob("pickopt/*.nbc"))))
