"""The shape that TSPLIB and the Heßler-Irnich format share: `KEY : value` lines, then sections."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import at, brief, require_number


class TextLine(NamedTuple):
    """A line of the file, with its number."""

    line: int
    text: str


@dataclass
class KeywordFile:
    """The values of a file's keys, and the rows of its sections."""

    header: dict[str, TextLine] = field(default_factory=dict)
    sections: dict[str, list[TextLine]] = field(default_factory=dict)
    complete: bool = False  # whether it ends with EOF

    def row(self, key: str) -> TextLine:
        """The line number and the value of a header's key. Refuses a missing key."""
        if key not in self.header:
            raise InputError(f"{key} is missing{self._truncation_hint}")
        return self.header[key]

    def section(self, name: str) -> list[TextLine]:
        if name not in self.sections:
            raise InputError(f"{name} is missing{self._truncation_hint}")
        return self.sections[name]

    def choice(self, key: str, choices: Collection[str]) -> str:
        """The value's first word, spelled as in `choices`."""
        line, text = self.row(key)
        for choice in choices:
            if text.casefold().split()[:1] == [choice.casefold()]:
                return choice
        raise InputError(
            f"line {line}: {key} {brief(text)} is not supported, only {', '.join(choices)}"
        )

    def number(self, key: str) -> float:
        return to_number(key, *self.row(key))

    def whole(self, key: str, least: int, most: int) -> int:
        return to_whole(key, *self.row(key), least, most)

    def require_count(self, what: str, found: int, stated: int) -> None:
        """Refuse a number of `what` that is not the one that the file states."""
        if found != stated:
            hint = self._truncation_hint if found < stated else ""
            raise InputError(f"{what}: expected {stated:,}, but found {found:,}{hint}")

    @property
    def _truncation_hint(self) -> str:
        return "" if self.complete else "; is the file truncated?"


def split_keywords(
    text: str, types: Collection[str], keys: Collection[str], sections: Collection[str]
) -> KeywordFile:
    """Sort the lines of `text`, refusing any TYPE, key or section other than those given."""
    file = KeywordFile()
    rows: list[TextLine] | None = None
    for line, raw in enumerate(text.split("\n"), start=1):
        if not (content := raw.strip()):
            continue
        key, colon, value = (part.strip() for part in content.partition(":"))
        key = key.upper()
        if file.complete and key != "EOF":
            raise InputError(f"line {line}: there is more after EOF: {brief(content)}")
        if key == "EOF":
            file.complete = True
        elif key in file.sections or (key in file.header and key != "COMMENT"):
            raise InputError(f"line {line}: {key} is given twice")
        elif key in sections and not value:
            rows = file.sections[key] = []
        elif re.fullmatch(r"\w+_SECTION", key):
            raise InputError(f"line {line}: {brief(content)} is not supported")
        elif colon and key in keys:
            file.header[key] = TextLine(line, value)
            if key == "TYPE":  # at once: it says more than the strange sections that follow
                file.choice(key, types)
        elif rows is not None:
            rows.append(TextLine(line, content))
        elif colon:
            problem = unknown("key", key[:80].lower(), map(str.lower, keys))
            raise InputError(f"line {line}: {problem}")
        else:
            raise InputError(f"line {line}: expected KEY : value, not {brief(content)}")
    return file


def to_number(name: str, line: int, text: str) -> float:
    """The finite number that `text` spells. `name` and `line` are for the message."""
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number) or "_" in text:
        hint = "; this format has decimal points" if "," in text else ""
        raise InputError(f"line {line}: {name} must be a finite number, not {brief(text)}{hint}")
    return number


def to_amount(name: str, line: int, text: str, *, positive: bool = False) -> float:
    """As `to_number`, for a number from zero, or above it."""
    number = to_number(name, line, text)
    with at(f"line {line}"):
        require_number(name, number, positive=positive)
    return number


def to_words(row: TextLine, count: int, expected: str) -> list[str]:
    """Split a row into exactly `count` words. `expected` describes them in the error."""
    if len(words := row.text.split()) != count:
        raise InputError(f"line {row.line}: expected {expected}, not {brief(row.text)}")
    return words


def to_whole(name: str, line: int, text: str, least: int = 0, most: int = 10**15) -> int:
    number = to_number(name, line, text)
    if not number.is_integer() or not least <= number <= most:
        raise InputError(
            f"line {line}: {name} must be a whole number from {least:,} to {most:,}, "
            f"not {brief(text)}"
        )
    return int(number)
