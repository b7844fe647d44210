"""Heßler and Irnich's benchmark files: one list, perhaps with stock; or orders and a cart."""

from collections.abc import Sequence
from dataclasses import replace

from pickopt._common import limits
from pickopt._common.errors import InputError
from pickopt._common.values import at, brief, plain, require_whole
from pickopt._files.content import Content
from pickopt._files.keywords import KeywordFile, TextLine, split_keywords, to_amount, to_whole
from pickopt._model.instance import Line, Picker, PickList
from pickopt._model.layouts.blocks import MOST, BlocksLayout
from pickopt._model.stock import Stock

_SCATTERED = "_with_scattered_storage"
_TYPES = [x + y for y in ("", _SCATTERED) for x in ("Single_picker_routing", "Order_batching")]
_WAYS = "AISLE_TO_AISLE", "CELL_TO_CELL", "BOTTOM_TO_CELL", "TOP_TO_CELL", "TOP_OR_BOTTOM_TO_DEPOT"
_DISTANCES = tuple(f"DISTANCE_{way}" for way in _WAYS)
_FLOOR = "LAYOUT", "NUM_AISLES", "NUM_CELLS", "DEPOT_AISLE", "DEPOT_LOCATION", *_DISTANCES
_KEYS = "NAME", "TYPE", "COMMENT", "PICKER_CAPACITY", *_FLOOR
_SECTIONS = ("ARTICLE_SECTION", "SKU_SECTION", "ORDER_SECTION")
_SIDE = "LEFT_RIGHT_HAND_SIDE"


def read_hessler_irnich(text: str, name: str, blocks: int) -> Content:
    """The file's content, with its aisles cut into so many `blocks`."""
    file = split_keywords(text, _TYPES, _KEYS, _SECTIONS)
    if not file.complete:
        last = text.rstrip().count("\n") + 1
        raise InputError(f"line {last}: the file ends without EOF; is it truncated?")
    layout = _read_layout(file, blocks)
    articles, stock = _articles(file, layout)
    has_orders = file.choice("TYPE", _TYPES).startswith("Order_batching")
    has_cart = has_orders or "PICKER_CAPACITY" in file.header
    picker = Picker(plain(file.number("PICKER_CAPACITY")) if has_cart else None)
    rows = file.section("ORDER_SECTION")
    if has_orders:
        orders = _read_orders(file, rows, articles)
        return Content(name, layout, picker, orders, batched=False, stock=stock)
    lines = [
        _read_line(row, articles, None) for row in _rows_after_count(file, rows, "NUM_ARTICLES")
    ]
    return Content(name, layout, picker, [PickList("L1", lines)], stock=stock)


def _read_layout(file: KeywordFile, blocks: int) -> BlocksLayout:
    """The layout that the header describes, with its aisles cut into so many `blocks`."""
    file.choice("LAYOUT", ["single-block"])
    aisles = file.whole("NUM_AISLES", 1, MOST["aisles"])
    cells = file.whole("NUM_CELLS", 1, MOST["positions_per_block"])
    aisle_pitch, cell_pitch, bottom, top, to_depot = (
        to_amount(key, *file.row(key), positive=key in _DISTANCES[:2]) for key in _DISTANCES
    )
    require_whole("--blocks", blocks, 1, MOST["blocks"])
    if cells % blocks:
        raise InputError(f"--blocks {blocks}: the {cells} cells do not divide into equal blocks")
    if blocks > 1 and not bottom == top == 1:
        raise InputError(
            f"--blocks {blocks} puts the cells beside a new cross aisle 1 from it, so the end "
            f"cells must be 1 from theirs too; here they are {top:g} and {bottom:g}"
        )
    ends = bottom if bottom == top else (bottom, top)
    layout = BlocksLayout(aisles, blocks, cells // blocks, aisle_pitch, cell_pitch, ends)
    x = file.whole("DEPOT_AISLE", 0, aisles - 1) * aisle_pitch
    at_top = file.choice("DEPOT_LOCATION", ["top", "bottom"]) == "top"
    return replace(layout, depot=(x, layout.depth + to_depot if at_top else 0 - to_depot))


def _articles(file: KeywordFile, layout: BlocksLayout) -> tuple[dict[int, Line], list[Stock]]:
    """One piece of each article that is stored somewhere, and the stock if it is scattered."""
    weights: dict[int, float] = {}
    for row in _rows_after_count(file, file.section("ARTICLE_SECTION"), "NUM_ARTICLES"):
        values = _named_values(row, ["ID"], "WEIGHT")
        article = to_whole("ID", row.line, values["ID"])
        if article in weights:
            raise InputError(f"line {row.line}: article {article} is given twice")
        weights[article] = to_amount("WEIGHT", row.line, values.get("WEIGHT", "1"))
    stored: dict[int, Line] = {}
    stock, scattered = [], file.choice("TYPE", _TYPES).endswith(_SCATTERED)
    for row in _rows_after_count(file, file.section("SKU_SECTION"), "NUM_SKUS"):
        values = _named_values(row, ["ID", "AISLE", "CELL", "QUANTITY"], _SIDE)
        article = to_whole("ID", row.line, values["ID"])
        aisle = to_whole("AISLE", row.line, values["AISLE"], 0, layout.aisles - 1)
        cell = to_whole("CELL", row.line, values["CELL"], 0, layout.positions - 1)
        if article not in weights:
            raise InputError(f"line {row.line}: article {article} is not in ARTICLE_SECTION")
        place = aisle, layout.positions - 1 - cell  # cell 0 is at the top, our back
        piece = Line(str(article), place, weights[article], side=values.get(_SIDE))
        if scattered:
            quantity = to_whole("QUANTITY", row.line, values["QUANTITY"])
            stock.append(Stock(piece.sku, place, quantity, piece.side))
            stored[article] = Line(piece.sku, volume=piece.volume)
        elif stored.setdefault(article, piece).place != place:
            raise InputError(
                f"line {row.line}: article {article} lies in several cells; for scattered storage, "
                f"TYPE must end with {_SCATTERED}"
            )
    return stored, stock


def _read_orders(
    file: KeywordFile, rows: list[TextLine], articles: dict[int, Line]
) -> list[PickList]:
    limits.require_at_most(len(rows), 2 * limits.LINES, "lines")
    groups: list[list[TextLine]] = []
    for row in rows[1:]:
        if ":" in row.text or not groups:
            groups.append([])
        groups[-1].append(row)
    _require_count(file, rows, "NUM_ORDERS", len(groups))
    orders = []
    for number, group in enumerate(groups, start=1):
        own = _rows_after_count(file, group, "NUM_ARTICLES_IN_ORDER")
        orders.append(
            PickList(str(number), [_read_line(row, articles, str(number)) for row in own])
        )
    return orders


def _read_line(row: TextLine, articles: dict[int, Line], order: str | None) -> Line:
    """An `ID ... QUANTITY ...` row as a line of `order`. `articles` has one piece of each."""
    values = _named_values(row, ["ID", "QUANTITY"])
    article = to_whole("ID", row.line, values["ID"])
    quantity = to_whole("QUANTITY", row.line, values["QUANTITY"])
    with at(f"line {row.line}"):
        if article not in articles:
            raise InputError(f"article {article} has no cell in SKU_SECTION")
        piece = articles[article]
        return replace(piece, volume=plain(piece.volume * quantity), quantity=quantity, order=order)


def _rows_after_count(file: KeywordFile, rows: list[TextLine], key: str) -> list[TextLine]:
    """The rows after `key : count`, which must be as many as it says."""
    _require_count(file, rows, key, len(rows) - 1)
    return rows[1:]


def _require_count(file: KeywordFile, rows: list[TextLine], key: str, found: int) -> None:
    """Refuse `rows` unless the first is `key : count`, with the count that was `found`."""
    if not rows:
        raise InputError(f"a section is empty: {key} is missing")
    line, text = rows[0]
    name, _, count = text.partition(":")
    if name.strip().upper() != key:
        raise InputError(f"line {line}: expected {key} : count, not {brief(text)}")
    file.require_count(f"line {line}: {key}", found, to_whole(key, line, count))


def _named_values(row: TextLine, required: Sequence[str], optional: str = "") -> dict[str, str]:
    """Parse a row of `NAME value` pairs, with all `required` names and perhaps the `optional`."""
    words = row.text.split()
    values = dict(zip(map(str.upper, words[::2]), words[1::2], strict=False))
    if 2 * len(values) != len(words) or values.keys() - {optional} != set(required):
        shape = " ".join(f"{name} ..." for name in required)
        raise InputError(f"line {row.line}: expected {shape}, not {brief(row.text)}")
    return values
