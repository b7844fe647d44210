"""TSPLIB files of the types TSP and ATSP: one list, with city 1 as the depot."""

import logging
from collections.abc import Callable

import numpy as np

from pickopt._common.errors import InputError
from pickopt._common.limits import CITIES
from pickopt._common.types import Bools, Floats, Ints
from pickopt._common.values import brief
from pickopt._files.content import Content
from pickopt._files.keywords import KeywordFile, split_keywords, to_number, to_whole
from pickopt._model.instance import Line, Picker, PickList
from pickopt._model.layouts.matrix import MatrixLayout

_log = logging.getLogger("pickopt")

_KEYS = (
    "NAME",
    "TYPE",
    "COMMENT",
    "DIMENSION",
    "EDGE_WEIGHT_TYPE",
    "EDGE_WEIGHT_FORMAT",
    "EDGE_DATA_FORMAT",
    "NODE_COORD_TYPE",
    "DISPLAY_DATA_TYPE",
)
_COORDINATES, _WEIGHTS, _DISPLAY = _SECTIONS = (
    "NODE_COORD_SECTION",
    "EDGE_WEIGHT_SECTION",
    "DISPLAY_DATA_SECTION",
)


def _nearest_whole(values: Floats) -> Floats:
    return np.floor(values + 0.5)


def _euclidean(a: Floats, b: Floats) -> Floats:
    return np.sqrt(((a - b) ** 2).sum(axis=-1))


def _att(a: Floats, b: Floats) -> Floats:
    """TSPLIB's pseudo-Euclidean distance."""
    return np.ceil(np.sqrt(((a - b) ** 2).sum(axis=-1) / 10))


def _radians(points: Floats) -> Floats:
    """Radians from degrees and minutes (DDD.MM), with the format's own value of pi."""
    degrees = np.trunc(points)
    return 3.141592 * (degrees + 5 * (points - degrees) / 3) / 180


def _geo(a: Floats, b: Floats) -> Floats:
    """TSPLIB's distance in kilometres on the globe."""
    a, b = _radians(a), _radians(b)
    q2, q1 = np.cos(abs(a - b)).T
    q3 = np.cos(a[0] + b[:, 0])
    cosine = np.clip(0.5 * ((1 + q1) * q2 - (1 - q1) * q3), -1, 1)
    return np.floor(6378.388 * np.arccos(cosine) + 1)


# From one city to all.
_DISTANCE_RULES: dict[str, Callable[[Floats, Floats], Floats]] = {
    **dict.fromkeys(["EUC_2D", "EUC_3D"], lambda a, b: _nearest_whole(_euclidean(a, b))),
    **dict.fromkeys(["MAN_2D", "MAN_3D"], lambda a, b: _nearest_whole(abs(a - b).sum(axis=-1))),
    **dict.fromkeys(["MAX_2D", "MAX_3D"], lambda a, b: _nearest_whole(abs(a - b).max(axis=-1))),
    "CEIL_2D": lambda a, b: np.ceil(_euclidean(a, b)),
    "ATT": _att,
    "GEO": _geo,
}
# Which cells the numbers fill, row by row. A triangle by columns is the other one by rows.
_FORMATS: dict[str, Callable[[Ints, Ints], Bools]] = {
    "FULL_MATRIX": lambda row, column: (row >= 0) & (column >= 0),
    **dict.fromkeys(["UPPER_ROW", "LOWER_COL"], np.less),
    **dict.fromkeys(["LOWER_ROW", "UPPER_COL"], np.greater),
    **dict.fromkeys(["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], np.less_equal),
    **dict.fromkeys(["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], np.greater_equal),
}


def read_tsplib(text: str, name: str) -> Content:
    file = split_keywords(text, ["TSP", "ATSP"], _KEYS, _SECTIONS)
    count = file.whole("DIMENSION", 1, CITIES)
    rule = file.choice("EDGE_WEIGHT_TYPE", ["EXPLICIT", *_DISTANCE_RULES])
    axes = 3 if rule.endswith("3D") else 2
    if rule == "EXPLICIT":
        weights = _explicit_weights(file, count)
        if "TYPE" not in file.header or file.choice("TYPE", ["TSP", "ATSP"]) == "TSP":
            _require_symmetric(weights)
    elif _WEIGHTS in file.sections:
        raise InputError(f"{_WEIGHTS} needs EDGE_WEIGHT_TYPE EXPLICIT, not {rule}")
    else:
        cities = _points(file, _COORDINATES, count, axes)
        with np.errstate(all="ignore"):  # the layout refuses a weight that overflowed
            weights = np.array([_DISTANCE_RULES[rule](city, cities) for city in cities])
    if not file.complete and not text[-1].isspace():
        _log.warning("%s: no EOF and no last line end; is the file truncated?", name)

    if _DISPLAY in file.sections:
        points = _points(file, _DISPLAY, count, 2)
    elif _COORDINATES in file.sections:
        points = _points(file, _COORDINATES, count, axes)
    else:
        angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
        points = (100 * np.column_stack([np.cos(angles), np.sin(angles)])).round(4)
    nodes = {str(city): point[:2] for city, point in enumerate(points.tolist(), start=1)}
    tour = PickList("L1", [Line(city, city) for city in list(nodes)[1:]])
    picker = Picker(capacity=None, pick_time=0, carry_time=0)
    return Content(name, MatrixLayout(nodes, weights, "1"), picker, [tour])


def _require_symmetric(weights: Floats) -> None:
    for i, j in np.argwhere(weights != weights.T)[:1]:
        raise InputError(
            f"the weight from '{i + 1}' to '{j + 1}', {weights[i, j]:g}, differs from the way "
            "back; if that is meant, the file needs TYPE : ATSP"
        )


def _points(file: KeywordFile, section: str, count: int, axes: int) -> Floats:
    """The coordinates in a section, a row for each city."""
    rows = file.section(section)
    file.require_count(f"cities in {section}", len(rows), count)
    points = np.full((count, axes), np.nan)
    for line, text in rows:
        first, *coordinates = text.split()
        if len(coordinates) != axes:
            raise InputError(
                f"line {line}: expected a city and {axes} coordinates, not {brief(text)}"
            )
        city = to_whole("a city", line, first, 1, count)
        if not np.isnan(points[city - 1, 0]):
            raise InputError(f"line {line}: city {city} is given twice")
        points[city - 1] = [to_number("a coordinate", line, word) for word in coordinates]
    return points


def _explicit_weights(file: KeywordFile, count: int) -> Floats:
    """The full matrix of `count` cities from the file's weights; a triangle is mirrored."""
    cities = np.arange(count)
    given = _FORMATS[file.choice("EDGE_WEIGHT_FORMAT", _FORMATS)](cities[:, None], cities)
    rows = file.section(_WEIGHTS)
    words = ((line, word) for line, text in rows for word in text.split())
    numbers = np.fromiter((to_number("a weight", line, word) for line, word in words), dtype=float)
    file.require_count(f"numbers in {_WEIGHTS}", len(numbers), int(given.sum()))
    weights = np.zeros((count, count))
    weights[given] = numbers
    return np.where(given, weights, weights.T)
