"""python docs/figures.py [NAME ...] renews the figures and the printed output of the pages.

It runs each page's own code. A picture is renewed if the page shows it and the code saves a file
of that name. Without names, such as `start` or `README`, every page is run.
"""

import re
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))

from pages import pages, rerun  # noqa: E402

WIDEST = 1050  # pixels


def store_small(source, target):
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
    picture.quantize(64, Image.Quantize.MAXCOVERAGE).save(target, optimize=True)


def renew(page):
    with tempfile.TemporaryDirectory() as folder:
        text = rerun(page, Path(folder))
        page.write_text(text, encoding="utf-8")
        for shown in re.findall(r"!\[[^\]]*\]\((.+?\.png)\)", text):
            if (made := Path(folder, Path(shown).name)).exists():
                store_small(made, page.parent / shown)


if __name__ == "__main__":
    known = {page.stem: page for page in pages(ROOT)}
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no page is named {min(unknown)!r}; choose from {', '.join(known)}")
    for name in sys.argv[1:] or known:
        renew(known[name])
        print("renewed", name, flush=True)
