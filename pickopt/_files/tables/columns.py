"""Which column holds which field."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from pickopt._common.errors import InputError, unknown
from pickopt._common.values import brief

# Headers as `_key` leaves them. Those after the bar are vague, and count only if none before does.
_USUAL = {
    "order": """
        order orderid ordernumber orderno ordernr ordernum ordercode orderref orderreference
        salesorder salesordernumber customerorder auftrag auftragsnummer auftragsnr bestellnummer
        commande pedido 订单号 订单编号 订单 订单id 订单编码 訂單號 出库单号 | 单号""",
    "list": """
        list listid listnumber listno picklist picklistid picklistnumber picklistno pickinglist
        pickinglistid pickliste 拣货单 拣货单号 拣选单 拣选单号 揀貨單號""",
    "sku": """
        sku skuid skucode skunumber skuno itemid itemcode itemnumber itemno productid productcode
        productnumber articleid articlenumber articleno partnumber partno artikelnummer artikelnr
        商品编码 商品编号 商品代码 货号 sku编码 sku编号 物料编码 物料号 货品编码 产品编码 产品编号
        | item product article material artikel 商品 货品 物料""",
    "quantity": """
        quantity qty pcs pieces pickqty pickquantity menge anzahl stück quantité qté cantidad
        数量 數量 件数 拣货数量 | units orderqty orderquantity qtyordered quantityordered
        orderedquantity 商品数量 订单数量 订购数量""",
    "volume": "volume linevolume totalvolume vol volumen 体积 體積 总体积",
    "unit_volume": """
        unitvolume volumeperunit volumeperpiece volumeeach piecevolume 单位体积 单件体积""",
    "weight": "weight lineweight totalweight gewicht poids peso 重量 总重量",
    "location": """
        location locationcode locationid loc picklocation storagelocation binlocation bincode
        storagebin lagerplatz emplacement ubicación 货位 货位号 货位编码 货位编号 库位 库位号
        库位编码 储位 储位号 储位编码 貨位 儲位 | bin slot place 仓位""",
    "aisle": "aisle aisleid aislenumber aisleno gang allée pasillo 巷道 巷道号 通道 通道号",
    "position": "position pos positionnumber positionno posición 位置 位置号",
    "node": "node nodeid 节点",
    "side": "side seite côté lado 侧",
}
_LOCATIONS = "locations."


def _key(header: str) -> str:
    """Without case, width, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


_MEANINGS = {
    _key(word): (field, rank)
    for field, words in _USUAL.items()
    for rank, group in enumerate(words.split("|"))
    for word in group.split()
}


def _meaning(header: str) -> tuple[str, int] | None:
    # "Volume (l)" is a volume; "Volume (l per piece)" is not that of the line.
    unit = r"(?i)[(\[](?![^)\]]*(?:per|each|/|unit|piece|件))[^)\]]{0,40}[)\]]"
    bare = re.sub(unit, "", unicodedata.normalize("NFKC", header[:200]))
    return _MEANINGS.get(_key(header)) or _MEANINGS.get(_key(bare))


@dataclass(frozen=True)
class Columns:
    """The fields wanted from one table, and the headers that the user gave them."""

    fields: Collection[str]
    stated: Mapping[str, str]  # an empty header says that there is no such column
    prefix: str = ""

    def candidates(self, header: Sequence[str]) -> dict[str, list[int]]:
        """For each field found in a header row, the columns with the best claim to it."""
        found = {
            field: [k for k, text in enumerate(header) if _is_named(text, name)]
            for field, name in self.stated.items()
        }
        taken = {k for columns in found.values() for k in columns}
        claims = sorted(
            (meaning[1], k, meaning[0])
            for k, text in enumerate(header)
            if k not in taken and (meaning := _meaning(text)) and meaning[0] not in self.stated
        )
        best: dict[str, int] = {}
        for rank, k, field in claims:
            if best.setdefault(field, rank) == rank:
                found.setdefault(field, []).append(k)
        return {field: found[field] for field in self.fields if found.get(field)}

    def choose(self, header: Sequence[str]) -> dict[str, int]:
        """One column for each field found."""
        found = self.candidates(header)
        for field, name in self.stated.items():
            if name and field not in found:
                raise InputError(
                    f"--columns {self.prefix}{field}: there is no column {name!r} among "
                    f"{listed(header)}"
                )
        for field, columns in found.items():
            if len(columns) > 1:
                names = " and ".join(repr(header[k]) for k in columns)
                raise InputError(
                    f"the columns {names} could each be the {field}; "
                    f"rename one, or choose with --columns {self.prefix}{field}=HEADER"
                )
        return {field: columns[0] for field, columns in found.items()}


def _is_named(header: str, name: str) -> bool:
    return bool(name) and (_key(header) or header) == (_key(name) or name)


def listed(header: Sequence[str]) -> str:
    return ", ".join(brief(text) for text in header[:40] if text)


def split_columns(
    given: str | Mapping[str, str] | None, orders: Collection[str], locations: Collection[str]
) -> tuple[Columns, Columns]:
    """Share `--columns` between the order lines and the locations, given the fields of each.

    A field that both have means the order lines', unless it is written `locations.FIELD`.
    """
    for_orders: dict[str, str] = {}
    for_locations: dict[str, str] = {}
    for name, header in _pairs(given):
        field = name.removeprefix(_LOCATIONS)
        if field not in _USUAL:
            raise InputError(f"--columns: {unknown('field', field, _USUAL)}")
        if name not in orders and field not in locations:
            raise InputError(f"--columns {name} does not apply with this --layout and --locations")
        stated = for_orders if name in orders else for_locations
        if field in stated:
            raise InputError(f"--columns: {name} is given twice")
        stated[field] = header
    return Columns(orders, for_orders), Columns(locations, for_locations, _LOCATIONS)


def _pairs(given: str | Mapping[str, str] | None) -> list[tuple[str, str]]:
    pairs: list[Sequence[object]]
    if isinstance(given, str):  # a comma inside a header is followed by no FIELD=
        pairs = [part.split("=", 1) for part in re.split(r",(?=[^,=]*=)", given.strip(", "))]
    else:
        pairs = list(given.items()) if isinstance(given, Mapping) else [[given]] if given else []
    if not all(len(pair) == 2 and all(isinstance(part, str) for part in pair) for pair in pairs):
        raise InputError(f"--columns must be FIELD=HEADER,..., not {brief(given)}")
    return [(str(field).strip().lower(), str(header).strip()) for field, header in pairs]
