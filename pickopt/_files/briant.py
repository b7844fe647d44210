"""The benchmark files of Briant et al.: Kris, with pickers and due times, and Foodmart."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import Floats, Ints
from pickopt._common.values import plain
from pickopt._files.briant_floor import Network, floor_of
from pickopt._files.briant_sections import Sections
from pickopt._files.content import Content
from pickopt._files.keywords import TextLine, to_amount, to_number, to_whole, to_words
from pickopt._model.instance import Line, Picker, PickList

_log = logging.getLogger("pickopt")

_CARRY_RATIO = Picker.carry_time / Picker.pick_time  # the files give no carry time


class _Product(NamedTuple):
    vertex: int
    size: float


def read_briant(text: str, name: str) -> Content:
    """The orders of a Kris or a Foodmart file, on a layout that has the file's distances."""
    file = Sections(text)
    if "NbDimensionsCapacity" in file and file.whole("NbDimensionsCapacity", 1) > 1:
        raise InputError(
            "a HappyChic file, which packs boxes by both weight and volume; "
            "that is another problem, and is not supported"
        )
    products = _read_products(file)
    layout, places = floor_of(_read_network(file, sorted({x.vertex for x in products.values()})))
    pieces = {k: Line(str(k), places[x.vertex], x.size) for k, x in products.items()}
    if "Idx M" in file:
        box = file.number("B: CapaBox", positive=True)
        picker = Picker(plain(file.whole("K: NbBoxesTrolley", 1) * box))
        orders = [
            _with_box_volume(order, to_whole("M", line, boxes, 1) * box)
            for order, line, (boxes,) in _read_orders(file, "Idx M", 1, pieces)
        ]
        return Content(name, layout, picker, orders, batched=False)

    orders, due_times, penalties = [], {}, set()
    for order, line, (due, penalty) in _read_orders(file, "Idx DueDate", 2, pieces):
        orders.append(order)
        due_times[order.id] = to_number("DueDate", line, due)
        penalties.add(to_number("TardinessPenalty", line, penalty))
    if penalties - {0}:
        _log.warning("%s: TardinessPenalty is not used: all orders weigh the same", name)
    return Content(name, layout, _read_picker(file), orders, batched=False, due_times=due_times)


def _read_picker(file: Sections) -> Picker:
    pick_time = plain(file.number("PickTime"))
    return Picker(
        capacity=plain(file.number("CapaPicker", positive=True)),
        speed=1 / file.number("TimeToTravelOneDistanceUnit", positive=True),
        pick_time=pick_time,
        carry_time=plain(_CARRY_RATIO * pick_time),
        count=file.whole("NbPickers", 1),
        setup_time=plain(file.number("SetupTime")),
    )


def _read_products(file: Sections) -> dict[int, _Product]:
    products: dict[int, _Product] = {}
    for row in file.rows("Idx Location", counted_by="NbProducts"):
        index, vertex, size = to_words(row, 3, "a product, its vertex and its size")
        if (product := to_whole("a product", row.line, index)) in products:
            raise InputError(f"line {row.line}: product {product} is given twice")
        volume = plain(to_amount("a size", row.line, size))
        products[product] = _Product(to_whole("a vertex", row.line, vertex), volume)
    return products


def _read_orders(
    file: Sections, section: str, n_extra: int, pieces: Mapping[int, Line]
) -> Iterator[tuple[PickList, int, list[str]]]:
    """Yield each order, its line in the file, and the `n_extra` values after its index.

    `pieces` has one piece of each product, by the product's index.
    """
    seen: set[str] = set()
    for line, text in file.rows(section, counted_by="NbOrders"):
        index, *rest = text.split()
        order, pairs = str(to_whole("an order", line, index)), rest[n_extra + 1 :]
        if len(rest) <= n_extra or len(pairs) != 2 * to_whole(
            "NbProdInOrder", line, rest[n_extra], 1
        ):
            raise InputError(
                f"line {line}: order {order} must end with its number of lines, "
                "and so many pairs of product and quantity"
            )
        if order in seen:
            raise InputError(f"line {line}: order {order} is given twice")
        seen.add(order)
        lines = []
        for product, count in zip(pairs[::2], pairs[1::2], strict=True):
            if (piece := pieces.get(to_whole("a product", line, product))) is None:
                raise InputError(f"line {line}: product {product} is not among the products")
            quantity = to_whole("a quantity", line, count, 1)
            lines.append(replace(piece, quantity=quantity, order=order))
        yield PickList(order, lines), line, rest[:n_extra]


def _with_box_volume(order: PickList, volume: float) -> PickList:
    """The order with the `volume` of its boxes shared among its lines, in whole units."""
    sizes = np.cumsum([x.volume * (x.quantity or 1) if order.volume else 1 for x in order.lines])
    ends = np.floor(sizes * volume / sizes[-1])
    shares = np.diff(ends[:-1], prepend=0, append=volume).tolist()
    lines = [replace(x, volume=plain(share)) for x, share in zip(order.lines, shares, strict=True)]
    return PickList(order.id, lines)


def _read_network(file: Sections, stocked: Sequence[int]) -> Network:
    """Read the vertices, the arcs, and the distances among the depots and `stocked` vertices."""
    departure, arrival = file.whole("DepartingDepot"), file.whole("ArrivalDepot")
    points: dict[int, tuple[float, float]] = {}
    labels: dict[int, str] = {}
    for line, text in file.rows("Loc x y"):
        numbers, _, label = text.partition('"')
        index, x, y = to_words(TextLine(line, numbers), 3, 'a vertex, its x and y, and a "name"')
        if (vertex := to_whole("a vertex", line, index)) in points:
            raise InputError(f"line {line}: vertex {vertex} is given twice")
        points[vertex] = to_number("x", line, x), to_number("y", line, y)
        labels[vertex] = " ".join(label.rstrip('"').lower().split())
    arcs = [(int(a), int(b), length) for a, b, length in file.links("Start End Distance").tolist()]
    for vertex in (departure, arrival, *stocked, *(end for arc in arcs for end in arc[:2])):
        if vertex not in points:
            raise InputError(f"vertex {vertex} has no coordinates; is the file truncated?")
    if clash := {departure, arrival}.intersection(stocked):
        raise InputError(f"vertex {min(clash)} is a depot, and cannot hold a product")
    limits.require_at_most(len(stocked), limits.CITIES, "vertices with products")
    distances = _distances(file, [departure, *stocked], [arrival, *stocked])
    return Network(points, labels, arcs, departure, arrival, stocked, distances)


def _distances(file: Sections, starts: Sequence[int], ends: Sequence[int]) -> Floats:
    """The file's distance from each of `starts` to each of `ends`, and 0 on the diagonal."""
    links = file.links("LocStart LocEnd ShortestPath")
    links = links[np.isin(links[:, 0], starts) & np.isin(links[:, 1], ends)]
    rows, columns = _indices(links[:, 0], starts), _indices(links[:, 1], ends)
    matrix = np.full((len(starts), len(ends)), np.nan)
    matrix[rows, columns] = links[:, 2]
    for start, end, _ in links[matrix[rows, columns] != links[:, 2]][:1]:
        raise InputError(f"the matrix has two distances from vertex {start:.0f} to {end:.0f}")
    np.fill_diagonal(matrix, 0)
    for row, column in np.argwhere(np.isnan(matrix))[:1]:
        raise InputError(f"the matrix has no distance from vertex {starts[row]} to {ends[column]}")
    return matrix


def _indices(values: Floats, among: Sequence[int]) -> Ints:
    """The index in `among` of each of `values`."""
    by_size = np.argsort(among)
    return by_size[np.searchsorted(among, values, sorter=by_size)]
