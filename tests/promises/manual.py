"""Freeze a release's examples, and run them on the installed pickopt, all in one process.

    python tests/promises/manual.py tests/promises/0.1.0/manual [TODAYS_CHECKOUT]

With a checkout, what tests/test_docs.py runs there anyway is left out.
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1]))

from pages import pages, run_blocks, runnable_blocks


def _blocks(page):
    return runnable_blocks(page.read_text(encoding="utf-8"))


def freeze(checkout, folder):
    """The copies end in .txt, so that no formatter touches them."""
    folder.mkdir()
    for page in pages(checkout):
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
        current = {block.groups() for page in pages(checkout) for block in _blocks(page)}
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


if __name__ == "__main__":
    for name, blocks in outdated(*map(Path, sys.argv[1:])).items():
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            run_blocks(name, blocks)
        print("ran", name)
