"""The format of Briant et al.: a line that starts with `//` names the rows under it."""

import io
from contextlib import suppress

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.types import Floats
from pickopt._common.values import brief
from pickopt._files.keywords import TextLine, to_amount, to_whole, to_words
from pickopt._files.names import loosely

# Each section, and then any other way in which its heading may begin.
_HEADINGS = [
    ("alpha",),
    ("NbLocations",),
    ("NbProducts",),
    ("NbPickers",),
    ("CapaPicker",),
    ("TimeToTravelOneDistanceUnit",),
    ("SetupTime",),
    ("PickTime",),
    ("K: NbBoxesTrolley", "NbBoxesTrolley"),
    ("NbDimensionsCapacity",),
    ("B: CapaBox", "CapaBox"),
    ("A box can accept mixed orders",),
    ("Idx Location",),
    ("NbOrders",),
    ("Idx DueDate",),
    ("Idx M",),
    ("NbVerticesIntersections",),
    ("DepartingDepot",),
    ("ArrivalDepot",),
    ("Start End Distance",),
    ("LocStart LocEnd ShortestPath",),
    ("Loc x y", "Location coordinates", "Vertices coordinates"),
]


class Sections:
    """The text under each heading. A heading with nothing under it is a comment."""

    def __init__(self, text: str) -> None:
        self._bodies: dict[str, TextLine] = {}  # with the line of the heading
        above, *parts = text.split("//")
        line = above.count("\n") + 1
        if above.strip():
            raise InputError(f"line 1: expected a heading after //, not {brief(above.strip())}")
        for part in parts:
            heading, _, body = part.partition("\n")
            if body.strip():
                name = _section_of(heading)
                if name is None or name in self._bodies:
                    fault = "is given twice" if name else "is not a known heading"
                    raise InputError(f"line {line}: {brief('//' + heading.strip())} {fault}")
                self._bodies[name] = TextLine(line, body)
            line += part.count("\n")

    def __contains__(self, name: str) -> bool:
        return name in self._bodies

    def _body(self, name: str) -> TextLine:
        """The line number of a section's heading, and its text. Refuses a missing section."""
        if name not in self._bodies:
            raise InputError(f"//{name} is missing or empty; is the file truncated?")
        return self._bodies[name]

    def rows(self, name: str, counted_by: str | None = None) -> list[TextLine]:
        """The rows of a section. They must be as many as the section `counted_by` says."""
        heading, body = self._body(name)
        lines = enumerate(map(str.strip, body.split("\n")), start=heading + 1)
        rows = [TextLine(line, text) for line, text in lines if text]
        if counted_by and (stated := self.whole(counted_by)) != len(rows):
            raise InputError(
                f"line {heading}: {counted_by} is {stated:,}, but {len(rows):,} rows follow"
            )
        return rows

    def _only_row(self, name: str) -> TextLine:
        first, *others = self.rows(name)
        if others:
            raise InputError(f"line {others[0].line}: //{name} takes one number only")
        return first

    def whole(self, name: str, least: int = 0) -> int:
        """The whole number that is all of a section."""
        return to_whole(name, *self._only_row(name), least)

    def number(self, name: str, *, positive: bool = False) -> float:
        """The number, from zero or above it, that is all of a section."""
        return to_amount(name, *self._only_row(name), positive=positive)

    def links(self, name: str) -> Floats:
        """A section whose rows are two vertices and a distance, as three columns."""
        with suppress(ValueError):  # a matrix has very many rows, so a fault is located afterwards
            table = np.loadtxt(io.StringIO(self._body(name).text), comments=None, ndmin=2)
            in_range = table.shape[1] == 3 and ((table >= 0) & (table <= 1e15)).all()
            if in_range and not (table[:, :2] % 1).any():
                return table
        return np.array([_parse_link(row) for row in self.rows(name)])


def _parse_link(row: TextLine) -> tuple[int, int, float]:
    line, words = row.line, to_words(row, 3, "two vertices and a distance")
    distance = to_amount("a distance", line, words[2])
    return to_whole("a vertex", line, words[0]), to_whole("a vertex", line, words[1]), distance


def _section_of(heading: str) -> str | None:
    """The section that a heading begins, whatever its case, spaces and punctuation."""
    given = loosely(heading)
    return next((x[0] for x in _HEADINGS if given.startswith(tuple(map(loosely, x)))), None)
