"""Freeze a release's examples, and run them on the installed pickopt, all in one process.

    python tests/promises/manual.py tests/promises/0.1.0/manual [TODAYS_CHECKOUT]

With a checkout, what tests/test_docs.py runs there anyway is left out.
"""

import re
import runpy
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

_BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
_COMMAND = re.compile(r"^pickopt (.*)", re.MULTILINE)


def _pages(checkout):
    return [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]


def _blocks(page):
    """Those that are saved as a file or run."""
    return [
        block
        for block in _BLOCK.finditer(page.read_text(encoding="utf-8"))
        if block[2] or block[1] == "python" or (block[1] == "bash" and _COMMAND.search(block[3]))
    ]


def freeze(checkout, folder):
    """The copies end in .txt, so that no formatter touches them."""
    folder.mkdir()
    for page in _pages(checkout):
        if text := "\n\n".join(block[0] for block in _blocks(page)):
            (folder / f"{page.name}.txt").write_text(f"{text}\n", encoding="utf-8")
    for script in checkout.glob("docs/examples/*.py"):
        shutil.copy(script, folder / f"{script.name}.txt")


def outdated(folder, checkout=None):
    """Name -> the (language, title, code) to run, for each page and script in `folder`.

    A block may need those before it, so a page runs as far as the last one that `checkout` lacks.
    """
    current = set()
    if checkout:
        current = {block.groups() for page in _pages(checkout) for block in _blocks(page)}
        current |= set(map(_as_block, checkout.glob("docs/examples/*.py")))
    found = {}
    for file in sorted(folder.iterdir()):
        script = file.stem.endswith(".py")
        blocks = [_as_block(file)] if script else [block.groups() for block in _blocks(file)]
        while blocks and blocks[-1] in current:
            blocks.pop()
        if blocks:
            found[file.stem] = blocks
    return found


def _as_block(script):
    return "python", None, script.read_text(encoding="utf-8")


def run(name, blocks):
    names = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for number, (language, title, code) in enumerate(blocks, 1):
            if title:
                Path(title).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(compile(code, f"{name}, block {number}", "exec"), names)
            else:
                for command in _COMMAND.findall(code):
                    _run_command(command)


def _run_command(command):
    sys.argv = ["pickopt", *shlex.split(command, comments=True)]
    try:
        runpy.run_module("pickopt", run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise SystemExit(f"pickopt {command}: exit code {end.code}") from None


if __name__ == "__main__":
    for name, blocks in outdated(*map(Path, sys.argv[1:])).items():
        run(name, blocks)
        print("ran", name)
