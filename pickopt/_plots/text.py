"""Names and numbers as text for a page or a picture."""

import re
from pathlib import Path
from typing import Any

import jinja2

TEMPLATES = Path(__file__).parent / "templates"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """`text` without the characters that break XML or steer a terminal."""
    return _UNPRINTABLE.sub(" ", text)


def shortened(text: str, letters: int) -> str:
    """`text` without its middle if it is too long: names tend to differ at an end."""
    half = (letters - 1) // 2
    return printable(text if len(text) <= letters else f"{text[:half]}…{text[-half:]}")


def amount(value: float) -> str:
    """A number with six digits, or with more rather than an exponent."""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def fill_template(template: Path, **values: Any) -> str:
    """An HTML page in which every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(template.parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    return environment.get_template(template.name).render(values).lstrip() + "\n"
