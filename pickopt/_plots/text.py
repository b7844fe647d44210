"""Users' names on their way into a page or a picture."""

import re
from pathlib import Path
from typing import Any

import jinja2

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """`text` without the characters that break XML or steer a terminal."""
    return _UNPRINTABLE.sub(" ", text)


def fill_template(template: Path, **values: Any) -> str:
    """An HTML page in which every value is escaped."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(template.read_text("utf-8")).render(values).lstrip() + "\n"
