"""Whole processes of the command line, cold and warm."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

import pickopt
from harness import print_head, print_row, wave


def seconds(folder, *arguments):
    command, start = [sys.executable, "-m", "pickopt", *arguments], perf_counter()
    environment = {**os.environ, "NUMBA_CACHE_DIR": folder}
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
    return perf_counter() - start


def startup():
    print_head("Whole processes", "command", "first run, s", "warm, median of 5, s")
    for arguments in ("--help", "solve uniform-5.json", "compare"):
        with tempfile.TemporaryDirectory() as folder:
            pickopt.write(wave("uniform-5"), Path(folder, "uniform-5.json"))
            first, *warm = (seconds(folder, *arguments.split()) for _ in range(6))
        print_row(f"`pickopt {arguments}`", f"{first:.2f}", f"{median(warm):.2f}")
