"""`--location-pattern`: the parts of a location code."""

import re
from collections.abc import Collection

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import brief

_PARTS = ("aisle", "position", "block", "side")
_MOST_PIECES = 8  # of free length, since matching tries every way to share a code among them
_LONGEST_CODE = 64
# What stands between the codes of a list; and what may stand within one code too, as a dash.
_MARKS = re.compile(r"([,;|/+&\s、\uff0c\uff1b])|\.\.+|[\W_]")
EXAMPLE = "'A-{aisle}-{position}-*'"


class Pattern:
    """Splits location codes by a pattern.

    `{part}` is a part, and `{part:2}` one of two characters; `*` is any text, `?` one character.
    """

    def __init__(self, text: str, aisle_labels: Collection[str]) -> None:
        if not isinstance(text, str):
            raise InputError(f"--location-pattern must be text like {EXAMPLE}, not {brief(text)}")
        self._text = text
        pieces = list(re.finditer(r"(?s)\{(\w*)(?::([1-9]\d?))?\}|\*+|.", text))
        self.parts = [piece[1] for piece in pieces if piece[1] is not None]
        for part in self.parts:
            if part not in _PARTS:
                raise InputError(f"--location-pattern: {unknown('part', part, _PARTS)}")
        if len(set(self.parts)) < len(self.parts) or not {"aisle", "position"} <= set(self.parts):
            raise InputError(
                "--location-pattern must have {aisle} and {position}, and no part twice, "
                f"like {EXAMPLE}; not {brief(text)}"
            )
        if len(self.parts) + text.count("*") > _MOST_PIECES:
            raise InputError("--location-pattern has too many *; ? stands for one character")
        self._greedy, self._lazy = (
            re.compile("".join(_regex(x, aisle_labels, lazy) for x in pieces), re.IGNORECASE)
            for lazy in (False, True)
        )

    def split(self, code: str) -> dict[str, str]:
        found = self._greedy.fullmatch(code) if len(code) <= _LONGEST_CODE else None
        if not found:
            raise InputError(f"location {brief(code)} does not fit the pattern {self._text!r}")
        other = self._lazy.fullmatch(code)
        if not other or other.groupdict() != found.groupdict():
            raise InputError(
                f"location {brief(code)} fits the pattern {self._text!r} in more than one way; "
                "give widths, as in {aisle:2}, and ? for each other character"
            )
        if self._holds_two_places(code):
            raise InputError(
                f"location {brief(code)} holds several codes; give each a row, or if it is one "
                "code, write all its separators in --location-pattern"
            )
        return found.groupdict()

    def _holds_two_places(self, code: str) -> bool:
        """Whether it is a list or a range of codes, all but one of which a `*` would swallow."""
        for mark in _MARKS.finditer(code):
            halves = code[: mark.start()], code[mark.end() :]
            first, second = (re.findall(r"[\W_]", half) for half in halves)  # their separators
            if mark[0] not in self._text and (mark[1] or (first and first == second)):
                left, right = (self._greedy.fullmatch(half.strip()) for half in halves)
                pairs = [*zip(left.groups(), right.groups(), strict=True)] if left and right else []
                alike = all(a.isdecimal() == b.isdecimal() for a, b in pairs)  # {aisle:2} takes any
                if alike and any(a != b for a, b in pairs):
                    return True
        return False


def _regex(piece: re.Match[str], labels: Collection[str], lazy: bool) -> str:
    """The regular expression for one piece of a pattern; if `lazy`, it matches the least it can.

    `labels` are the aisles' names, if they have any.
    """
    more = "?" if lazy else ""
    part, width = piece[1], piece[2]
    if part is None:
        return {"*": f".*{more}", "?": "."}.get(piece[0][0], re.escape(piece[0]))
    if width:
        return f"(?P<{part}>.{{{width}}})"
    if part == "aisle" and labels:
        return f"(?P<aisle>{'|'.join(map(re.escape, sorted(labels, key=len, reverse=not lazy)))})"
    return rf"(?P<side>[^\W\d]+{more}|\d)" if part == "side" else rf"(?P<{part}>\d+{more})"
