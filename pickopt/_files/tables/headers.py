"""What a header says about its column."""

import re
import unicodedata

from pickopt._files.names import loosely

# Headers as `loosely` leaves them. Those after the bar are vague: they count if none before does.
FIELDS = {
    "order": """
        order orderid ordernumber orderno ordernr ordernum ordercode orderref orderreference
        salesorder salesordernumber customerorder auftrag auftragsnummer auftragsnr bestellnummer
        commande pedido 订单号 订单编号 订单 订单id 订单编码 訂單號 出库单号 | 单号""",
    "list": """
        list listid listnumber listno picklist picklistid picklistnumber picklistno pickinglist
        pickinglistid pickliste 拣货单 拣货单号 拣选单 拣选单号 揀貨單號 任务单 任务单号 拣货任务号
        拣货任务单号 任務單號 | task taskid tasknumber taskno picktask tour tourid tournumber 任务号
        任务编号""",
    "sku": """
        sku skuid skucode skunumber skuno itemid itemcode itemnumber itemno productid productcode
        productnumber articleid articlenumber articleno partnumber partno artikelnummer artikelnr
        商品编码 商品编号 商品代码 货号 sku编码 sku编号 物料编码 物料号 货品编码 产品编码 产品编号
        | item product article material artikel 商品 货品 物料""",
    "quantity": """
        quantity qty pcs pieces pickqty pickquantity menge anzahl stück quantité qté cantidad
        数量 數量 件数 拣货数量 商品件数 拣货件数 piececount numberofpieces
        | units orderqty orderquantity qtyordered quantityordered
        orderedquantity 商品数量 订单数量 订购数量""",
    "volume": "volume linevolume totalvolume vol volumen 体积 體積 总体积",
    "unit_volume": """
        unitvolume volumeperunit volumeperpiece volumeeach piecevolume volumeperitem itemvolume
        skuvolume stückvolumen einzelvolumen 单位体积 单件体积""",
    "weight": "weight lineweight totalweight gewicht poids peso 重量 总重量",
    "location": """
        location locationcode locationid loc picklocation storagelocation binlocation bincode
        storagebin lagerplatz emplacement ubicación 货位 货位号 货位编码 货位编号 库位 库位号
        库位编码 储位 储位号 储位编码 貨位 儲位 货格 商品货格 货格名称 货格编号
        | bin slot place 仓位""",
    "aisle": "aisle aisleid aislenumber aisleno gang allée pasillo 巷道 巷道号 通道 通道号",
    "position": """
        position pos positionnumber positionno posición 位置 位置号 | fach fachnummer fachnr""",
    "node": "node nodeid 节点",
    "side": "side seite côté lado 侧",
    "unit_weight": """
        unitweight weightperunit weightperpiece weighteach pieceweight stückgewicht 单位重量
        单件重量""",
    "block": "block blockid blocknumber blockno blocknr blocknummer bloc bloque 区块 区块号",
    "x": "x xcoord xcoordinate coordx xpos posx xposition xkoordinate x坐标 坐标x 横坐标",
    "y": "y ycoord ycoordinate coordy ypos posy yposition ykoordinate y坐标 坐标y 纵坐标",
    "release": """
        release releasetime released releasedat releaseat releasedatetime readytime readyat
        availablefrom earlieststart notbefore freigabe freigabezeit 释放时间 下发时间
        最早开始时间""",
    "release_date": "releasedate releaseday readydate freigabedatum 释放日期 下发日期",
    "due": """
        due duetime dueat dueby duedatetime deadline cutoff cutofftime shipby shipbytime fällig
        fälligkeit frist échéance vencimiento 截止时间 截单时间 截止 交期 最晚完成时间""",
    "due_date": """
        duedate dueday dueon shipbydate cutoffdate deadlinedate fälligkeitsdatum fälligam
        datedéchéance datelimite fechalímite 截止日期 到期日""",
}
GROUPS = "list", "order"
TIMES = "release", "release_date", "due", "due_date"
TIME_UNITS = {"seconds": 1, "minutes": 60, "hours": 3600}
_UNIT_WORDS = {
    "seconds": "s|secs?|seconds?|sek|sekunden|秒",
    "minutes": "mins?|minutes?|minuten|分钟|分",
    "hours": "h|hrs?|hours?|std|stunden|小时",
}
_NEUTRAL = *GROUPS, *TIMES, "sku", "side"

# Words of a header. One with a star may be part of a longer word.
_ALONG_AN_AISLE = """
    pos position* slot bay shelf rack bin cell cellule column col section compartment place
    fach* platz* feld regal* säule casier travée hueco 位* 列 格* 货架*"""
_PLACE = f"""{_ALONG_AN_AISLE}
    aisle* alley lane row corridor block* zone* area sector level tier floor hall building
    warehouse loc location* node x y z coord* gang gasse* reihe ebene* etage halle bereich*
    lagerort koordinat* allée niveau emplacement pasillo zona nivel ubicación
    巷* 通道* 区* 层* 排 仓库* 坐标*"""
_ARTICLE = "sku product* article* artikel* material* matnr part ean gtin upc barcode 商品* 物料*"
_LOAD = """
    volum* vol cube cubic cbm m3 cm3 dm3 cuft litre* liter* size dimension* dims length width
    height depth weight* kg lb lbs mass load qty quantit* pcs pieces count unit units uom pack
    packs case cases carton* box boxes pallet* gewicht* menge* anzahl stück* einheit* länge breite
    höhe größe poids peso cantidad 体积* 重量* 数量* 件数* 箱* 单位* 尺寸*
    长 宽 高 长度 宽度 高度"""
_OTHER = """
    price* cost* value date* time customer* client ship shipping delivery priority service sales
    business preis* datum* kunde* 价* 日期* 时间* 客户* 收货*"""

_BRACKETED = r"[(\[]([^)\]]{0,40})[)\]]"
_PER = r"\b(?:per|pro|je|par|por)\b|/|每"
_PIECE = r"(?:pieces?|pcs?|units?|items?|stück|stk|pièces?|unités?|piezas?|unidad(?:es)?)\b|件|个"
_ZONE_NAME = re.compile(
    r"\b(?:(?:[A-Z]{1,2}[SD]|[CEW]ES?|[CEMP])T|MES?Z)\b|北京时间"
    r"|(?:Africa|America|Asia|Australia|Europe|Pacific|US)/\w+"
)
_EACH = r"\b(?:each|ea)\b"


_MEANINGS = {
    loosely(word): (field, rank)
    for field, words in FIELDS.items()
    for rank, group in enumerate(words.split("|"))
    for word in group.split()
}


def meaning(header: str) -> tuple[str, int] | None:
    """The field that a header names, and 1 if it does so vaguely."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    note = " ".join(re.findall(_BRACKETED, text))
    found = _MEANINGS.get(loosely(header))
    if not found and (timed := _MEANINGS.get(loosely(_without_time_unit(text)))):
        found = timed if timed[0] in TIMES else None
    if found or not (found := _MEANINGS.get(loosely(re.sub(_BRACKETED, "", text)))):
        return found
    # "Volume (l)" is the line's, "Volume (l per piece)" is not, and "Volume (per box)" is unknown.
    field, rank = found
    if field in ("volume", "weight") and re.search(rf"(?:{_PER}) *(?:{_PIECE})|{_EACH}", note):
        return f"unit_{field}", rank
    if field == "quantity" and not re.search(_PER, note):
        return found
    return None if re.search(f"{_PER}|{_PIECE}|{_EACH}", note) else found


def time_unit_of(header: str) -> str | None:
    """The one of `TIME_UNITS` that a header ends with, as `Due (min)` and `due_seconds` do."""
    text = unicodedata.normalize("NFKC", header[:200]).casefold()
    return next(
        (x for x, words in _UNIT_WORDS.items() if re.search(_ending_pattern(words), text)), None
    )


def _without_time_unit(text: str) -> str:
    return re.sub(_ending_pattern("|".join(_UNIT_WORDS.values())), "", re.sub(_BRACKETED, "", text))


def _ending_pattern(words: str) -> str:
    """A pattern for one of these words at the end of a header, with any "in" before it."""
    return rf"[ _(\[](?:in[ _])?(?:{words})\.?[)\]]?$"


def zone_named_in_header(header: str) -> str | None:
    """A time zone that a header names with no offset, as in `Due (CET)` or `Due Europe/Rome`."""
    found = _ZONE_NAME.search(header[:400].replace("_", " "))
    return found[0] if found else None


def may_be_date(header: str) -> bool:
    return _has_word(header, "date duedate shipdate day datum* fecha jour 日期*")


def may_be_time(header: str) -> bool:
    return _has_word(header, "time duetime shiptime hour clock uhr* zeit* heure hora 时间*")


def may_be_sku(header: str) -> bool:
    named = (meaning(header) or ("",))[0] == "sku"
    return named or (_has_word(header, _ARTICLE) and not _has_word(header, f"{_LOAD} {_OTHER}"))


def bears_on_place_or_load(header: str) -> bool:
    """Whether a header suggests that its column says where a line is, or how large."""
    if found := meaning(header):
        return found[0] not in _NEUTRAL
    return _has_word(header, f"{_PLACE} {_LOAD}") and not _has_word(header, _OTHER)


def may_be_position(header: str) -> bool:
    return _has_word(header, _ALONG_AN_AISLE) and not _has_word(header, f"{_LOAD} {_OTHER}")


def _has_word(header: str, vocabulary: str) -> bool:
    """Whether a header has a word of the spaced `vocabulary`, where `word*` may be part of one."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header[:200]))
    words = re.findall(r"[^\W_]+", spaced.casefold())
    words += [re.sub(r"(?:\d+|id|no|nr|number|code|号)$", "", word) for word in words]
    return any(
        any(entry[:-1] in word for word in words) if entry.endswith("*") else entry in words
        for entry in vocabulary.casefold().split()
    )
