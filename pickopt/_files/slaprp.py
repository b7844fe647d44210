"""The slotting files of Prunet, Absi and Cattaruzza: orders, and a floor with free slots."""

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.types import Place
from pickopt._files.content import Content
from pickopt._files.keywords import TextLine, to_amount, to_whole, to_words
from pickopt._model.instance import Line, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import MOST, BlocksLayout
from pickopt._model.layouts.graph import GraphLayout
from pickopt._model.stock import Stock

_SIDES = "left", "right"


def read_slaprp(text: str, name: str) -> Content:
    """Each order as a list without places, and two slots at each place of the floor."""
    numbered = enumerate(map(str.strip, text.split("\n")), start=1)
    rows = [TextLine(line, words) for line, words in numbered if words]
    if len(rows) < 5:
        raise InputError(f"line {rows[-1].line}: the file ends in its header; is it truncated?")
    aisles, cells = _numbers(rows[0], 2, "the aisles and the cells", MOST["aisles"])
    limits.require_at_most(2 * aisles * cells, limits.NODES, "slots")
    layout, places = _floor(aisles, cells, rows[1])
    [n_articles] = _numbers(rows[2], 1, "the number of articles", limits.LINES)
    [n_orders] = _numbers(rows[3], 1, "the number of orders", limits.LISTS)
    sizes = _numbers(rows[4], n_orders, f"the sizes of {n_orders:,} orders", limits.LINES_IN_LIST)
    if len(rows) < 5 + n_orders:
        found = f"{len(rows) - 5:,} of {n_orders:,} orders"
        raise InputError(f"line {rows[-1].line}: {found}; is the file truncated?")
    lists = []
    for number, (row, size) in enumerate(zip(rows[5:], sizes, strict=False), start=1):
        articles = _numbers(row, size, f"the {size} articles of order {number}", n_articles)
        lists.append(PickList(str(number), [Line(str(article)) for article in articles]))
    held: list[list[str]] = [[] for _ in places]
    fixed = set()
    for row in rows[5 + n_orders :]:
        words = to_words(row, 2, "a fixed article and its place")
        article = to_whole("an article", row.line, words[0], 1, n_articles)
        place = to_whole("a place", row.line, words[1], 1, len(places))
        if article in fixed or len(held[place - 1]) == len(_SIDES):
            fault = "is fixed twice" if article in fixed else f"is the third at place {place}"
            raise InputError(f"line {row.line}: article {article} {fault}")
        fixed.add(article)
        held[place - 1].append(str(article))
    stock = [
        Stock(sku, place, side=side)
        for place, skus in zip(places, held, strict=True)
        for sku, side in zip([*skus, None, None], _SIDES, strict=False)
    ]
    return Content(name, layout, Picker(None), lists, stock=stock)


def _numbers(row: TextLine, count: int, what: str, most: int) -> list[int]:
    """The `count` whole numbers, from 1 to `most`, that are all of a row."""
    return [to_whole(f"each of {what}", row.line, x, 1, most) for x in to_words(row, count, what)]


def _floor(aisles: int, cells: int, pitches: TextLine) -> tuple[Layout, list[Place]]:
    """The layout, and its places in the file's order. Guo's files have three `pitches`."""
    grid = [(aisle, cell) for aisle in range(aisles) for cell in range(cells)]
    lengths = [to_amount("a pitch", pitches.line, x, positive=True) for x in pitches.text.split()]
    if len(lengths) == 2:
        return BlocksLayout(aisles, 1, cells, lengths[0], lengths[1], lengths[1]), [*grid]
    # A tree: a corridor leads from the depot, with two aisles at each of its junctions.
    nodes, edges, before = {"depot": (0.0, 0.0)}, [], "depot"
    for junction in range((aisles + 1) // 2):
        nodes[f"j{junction + 1}"] = 1 + 2 * junction, 0
        edges.append((before, before := f"j{junction + 1}", 2.0 if junction else 1.0))
    places: list[Place] = []
    for aisle, cell in grid:
        places.append(node := f"a{aisle + 1}c{cell + 1}")
        nodes[node] = 1 + aisle // 2 * 2, (3.5 + cell) * (-1) ** aisle
        edges.append((str(places[-2]), node, 1.0) if cell else (f"j{aisle // 2 + 1}", node, 3.5))
    return GraphLayout(nodes, edges, "depot"), places
