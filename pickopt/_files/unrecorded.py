"""Recognise outputs by their content, in a folder without a record, as releases to 0.3.0 left."""

import re
from collections.abc import Callable
from pathlib import Path

_STORE = "results.sqlite"
_TABLE = rb"(\xef\xbb\xbf)?group(\r?\n|,(instance,configuration,budget|budget,measure),)"
_PICTURE = rb"(?s)(?!.*(/CreationDate|<dc:date>)).*Matplotlib"  # a user's own has a date
_IOH = rb'\{"version": "0\.3\.5", "suite": '
# The files, how their content begins, and a file that must have been recognised before them.
_SIGNS = [
    *(
        (f"{table}.csv", _TABLE, _STORE)
        for table in ("runs", "summary", "instances", "tests", "operators", "fronts")
    ),
    ("tables.tex", rb"% \\input this file after", _STORE),
    ("report.html", rb'(?s).*<h2 id="reading">How to read the tables', _STORE),
    ("figures/*", _PICTURE, "report.html"),
    ("candidates.csv", rb"(\xef\xbb\xbf)?configuration,candidate,runs,score", _STORE),
    ("best.toml", rb'format = "pickopt-settings/1"', _STORE),
    ("best-[0-9]*-*.toml", rb'format = "pickopt-settings/1"', "best.toml"),
    ("front.csv", rb"plan,.+\n(plan-\d\d+\.json(,[-+.\w]+){2,3}\r?\n)+\Z", None),
    ("front.svg", _PICTURE, "front.csv"),
    ("front.html", rb"(?s).*This page draws its plans", "front.csv"),
    ("[0-9]*-*/IOHprofiler_f*.json", _IOH, None),
]


def unrecorded_outputs(folder: Path, read: Callable[[Path], bytes | None]) -> dict[str, bytes]:
    """The content of each file that pickopt wrote, by name. `read` gives a file's bytes."""
    found: dict[str, bytes] = {}

    def consider(name: str, sign: bytes) -> None:
        if (content := read(folder / name)) is not None and re.match(sign, content):
            found[name] = content

    is_campaign = (folder / _STORE).is_file()
    for pattern, sign, companion in _SIGNS:
        if is_campaign if companion == _STORE else companion in (None, *found):
            for path in folder.glob(pattern):
                consider(path.relative_to(folder).as_posix(), sign)
    for plan in re.findall(rb"(?m)^plan-\d+\.json", found.get("front.csv", b"")):
        consider(plan.decode(), rb'(?s).*"front\.measures": ')
    for name in [name for name in found if "/IOHprofiler" in name]:
        for trace in re.findall(rb'"path": "(data_f[\w/]+\.dat)"', found[name]):
            consider(f"{name.partition('/')[0]}/{trace.decode()}", rb"evaluations raw_y")
    return found
