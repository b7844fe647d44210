"""Cells that are easily misread: each is read rightly, shown with its reading, or refused."""

import csv
import io
import re
import zipfile
from datetime import UTC, datetime, time, timedelta

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.utils.datetime import MAC_EPOCH

import pickopt
from pickopt import InputError, Line, PickList
from samples import workbook

START = "2026-05-04 06:00"  # day 46146 of a spreadsheet, and day 124 of its year
DAY, FULL = "yyyy-mm-dd", "yyyy-mm-dd hh:mm"
NINE = time(9), "h:mm"
TWO = "Due Date;Due Time"


@pytest.fixture
def hours(save):
    """Each order's due time, or else its release, in hours after the start."""

    def read(content, **options):
        options = {"layout": pickopt.BlocksLayout(), "capacity": 9, "start": START} | options
        wave = pickopt.read(save("orders.csv", content), **options)
        return {int(k): x / 3600 for k, x in (wave.due_times or wave.release_times).items()}

    return read


def table(header, *cells):
    rows = [f"{k};1;0;0;{cell}\n" for k, cell in enumerate(cells, start=1)]
    return f"order;qty;aisle;pos;{header}\n" + "".join(rows)


def sheet(header, *cells, edit=None):
    """Like `table`. A list has a row's cells, and `edit` may change the openpyxl workbook."""
    rows = [[k, 1, 0, 0, *(x if isinstance(x, list) else [x])] for k, x in enumerate(cells, 1)]
    data = workbook(A=[["order", "qty", "aisle", "pos", *header.split(";")], *rows])
    if edit is None:
        return data
    edit(book := openpyxl.load_workbook(io.BytesIO(data)))
    book.save(file := io.BytesIO())
    return file.getvalue()


def with_xml(data, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(file := io.BytesIO(), "w") as to,
    ):
        for name in source.namelist():
            to.writestr(name, source.read(name).replace(old, new))
    return file.getvalue()


ZONED = {"start": f"{START}-04:00"}
RIGHT = [
    (table("Due (UTC)", "2026-05-04 12:00", "13:00", "9:00-04:00"), ZONED, [2, 3, 3]),
    (table("Due [GMT+5:30]", "2026-05-04 16:30"), ZONED, [1]),
    (table("DueAtUtc", "2026-05-04 12:00"), ZONED | {"columns": {"due": "DueAtUtc"}}, [2]),
    (table("Due Date (UTC-03:00);Due Time", "2026-05-04;09:00"), ZONED, [2]),
    (table("due_utc", "2026-05-04 12:00"), ZONED | {"columns": "due=due_utc"}, [2]),
    (table("Due Date/Time", "2026-05-04 12:00"), {}, [6]),
    (table("due", "2026-05-04T20:00-04:00"), ZONED, [14]),
    (table("due", "20:00-04:00", "09:00-04:00"), ZONED, [14, 3]),
    (table("due", "20:00-04:00"), ZONED | {"time_format": "%H:%M%z"}, [14]),
    (table(TWO, "5/4/2026 12:00:00 AM;12/30/1899 1:00:00 PM"), {"time_format": "mdy"}, [7]),
    (table(TWO, "2026-05-05 00:00:00.000;7:00", "4.5.2026 0:00;9:00"), {}, [25, 3]),
    (table(TWO, "2026-05-05;2026-05-05 07:00"), {}, [25]),
    (table(TWO, "20260505;0", "20260505;3000"), {"time_format": "%Y%m%d %H%M%S"}, [18, 18.5]),
    (table(TWO, "46147;0", "46147;", "46147;1:00 AM"), {"time_format": "serial"}, [18, 42, 19]),
    (table("due", "4052026-730"), {"time_format": "%d%m%Y-%H%M"}, [1.5]),
    (table("due", "07:29:59.5"), {"time_format": "%H:%M:%S.%f"}, [5399.5 / 3600]),
    (table("due", "04052026 07:30:00"), {"time_format": "%d%m%Y %T"}, [1.5]),
    (table("due", "5.5.2026 7:00"), {"time_format": "%e.%-m.%Y %R"}, [25]),
    (table("due", "125 07:00"), {"time_format": "%j %H:%M"}, [25]),
    (table("due", "2026-W19-2 07:00"), {"time_format": "%G-W%V-%u %H:%M"}, [25]),
    (table("due", "46146,75", "46147", "46147,25"), {"time_format": "serial"}, [12, 18, 24]),
    (table("due (s)", "0830", "0915"), {"start": None}, [830 / 3600, 915 / 3600]),
    (table("due;Order Date;Packed at", "2026-05-04 09:00;2026-05-01;10:00"), {}, [3]),
    (table("due;Shipped", "09:00;2026-05-05"), {"columns": "ignore=Shipped"}, [3]),
    (table("due;Note", "09:00;fragile", "10:00;"), {}, [3, 4]),
    (sheet(TWO, [(datetime(2026, 5, 5), FULL), (datetime(1900, 1, 1, 7), FULL)]), {}, [25]),
    (sheet(TWO, [(datetime(2026, 5, 5), DAY), (0, FULL)], ["2026-05-04", NINE]), {}, [18, 3]),
]


def label(value):
    return "xlsx" if isinstance(value, bytes) else None


@pytest.mark.parametrize(("content", "options", "right"), RIGHT, ids=label)
def test_a_time_is_read_rightly_and_in_silence(content, options, right, hours, warned):
    assert ([*hours(content, **options).values()], warned()) == (right, "")


SHOWN = [
    (
        table("due", "2026-04-05 06:00"),
        {},
        "'2026-04-05 06:00' is read as 5 April 2026 06:00, 29 d",
    ),
    (
        table("release", "9:00", "2062-05-04"),
        {},
        "line 3, .* 4 May 2062 .* after the start, .* far",
    ),
    (table("due (h)", "5400"), {"start": None}, "'5400' is read as 225 days after the start"),
    (table("due", "1777881600"), {"time_format": "seconds"}, "days after the start, which is far"),
    (table("due", "44684,5"), {"time_format": "serial"}, "is read as 3 May 2022 12:00"),
    (table("release", "22:15"), {}, "'22:15' is read as 4 May 2026 22:15, .* the day before"),
    (table("due", "23:30"), {"start": "0:15"}, "'23:30' is read as 23.25 h after the start"),
    (table("due;Versand", "9:00;5.5.2026"), {}, "3 h after .* column 'Versand' may hold its date"),
    (table("due;Lieferdatum", "9:00;46147"), {}, "column 'Lieferdatum' may hold its date"),
    (table("due;Truck", "2026-05-04;9:00"), {}, "5 May 2026 00:00, .* 'Truck' may hold its clock"),
    (table("Due Date;Dock Time", "20260504;900"), {}, "'Dock Time' may hold its clock time"),
    (table(TWO, "2026-05-05;9:00", ";9:30"), {}, "line 3, .* since its date is empty"),
    (table("Release Date;due", "2026-05-05;9:00"), {}, "'9:00' .* before the release of its order"),
    (table("due (CEST)", "9:00"), ZONED, "'9:00' is read on the clock of --start, .* CEST"),
    (table("due (Asia/Tokyo)", "9:00"), {}, "whatever zone Asia/Tokyo is"),
    (table("due", "0745"), {"start": None}, "'0745' is read as seconds from the start"),
    (table("due", "745", "1310"), {"start": None}, "may hold clock times"),
    (table("due", "7,45", "13,10"), {"start": None}, "may hold clock times"),
    (table("due", "260504"), {"start": None}, "may hold clock times or dates"),
    (table("due", "1899-12-30 09:00"), {}, "is read as a clock time alone"),
    (sheet("due;Tag", [NINE, (datetime(2026, 5, 5), DAY)]), {}, "'Tag' may hold its date"),
]


@pytest.mark.parametrize(("content", "options", "message"), SHOWN, ids=label)
def test_a_doubtful_time_is_shown_with_its_reading(content, options, message, hours, warned):
    hours(content, **options)
    assert re.search(message, warned())


@given(st.datetimes(datetime(2020, 1, 1), datetime(2030, 1, 1)).filter(lambda x: x.day <= 12))
def test_a_swap_of_day_and_month_never_passes_in_silence(hours, caplog, start):
    caplog.clear()
    found = hours(table("due", f"{start:%m/%d/%Y} 23:59"), start=start.date(), time_format="dmy")
    assert (0 < found[1] < 24) != ("which is far" in caplog.text)


NO_TIMES = [
    *(table("due", "9:00", x) for x in ("0000-00-00", "0000-00-00T00:00:00Z", "00/00/0000 00:00")),
    *(table("due", "9:00", x) for x in ("00.01.1900", "1/0/1900 0:00", "1753-01-01 00:00:00.000")),
    *(table("due", "9:00", x) for x in ("0001-01-01T00:00:00", "1970-01-01", "31.12.9999 23:59")),
    table(TWO, "20260504;090000", "00000000;000000"),
    table("release", "9:00", "30.12.1899"),
    sheet("release", NINE, (1, FULL)),
    sheet("due", NINE, (0, DAY)),
]


@pytest.mark.parametrize("content", NO_TIMES, ids=label)
def test_a_date_that_stands_for_none_is_no_time(content, hours, warned):
    assert hours(content) == {1: 3}
    assert re.search(r"(line|row) 3, .* is read as no \w+ time", warned())


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        *((x, {}, "could be a window") for x in (["8:00-10:00"], ["22:00-02:00", "6:00-14:00"])),
        *(([x], ZONED, "could be a window") for x in ("2026-05-04 07:00-09:00", "11:00-1:00")),
        (["2026-05"], {"time_format": "%Y-%m"}, "does not fit"),
        (["4 09:00"], {"time_format": "%d %H:%M"}, "does not fit"),
        (["1777881600000"], {"time_format": "unix"}, "give --time-format unix-ms"),
    ],
)
def test_an_unclear_time_is_refused(cells, options, message, hours):
    with pytest.raises(InputError, match=f"line 2, .*{message}"):
        hours(table("due", *cells), **options)


def test_a_share_of_a_day_beside_a_date_is_not_taken_for_hours_and_minutes(hours):
    with pytest.raises(InputError, match=r"row 2, .* could end in a share of a day"):
        hours(sheet(TWO, [(datetime(2026, 5, 5), DAY), 0.25]))
    assert hours(table(TWO, "5.5.2026;0.30", "5.5.2026;6.00")) == {1: 18.5, 2: 24}


@pytest.mark.parametrize("per_second", [1, 1000])
def test_unix_times_are_read_by_the_option_that_the_refusal_names(per_second, hours):
    start = datetime(2026, 5, 4, 6, tzinfo=UTC)
    stamps = [int((start + timedelta(hours=x)).timestamp()) * per_second for x in (2, 18)]
    content = table("due", *stamps, 0)
    with pytest.raises(InputError, match="Unix time") as refusal:
        hours(content, start=start)
    form = re.search(r"--time-format (\S+)", str(refusal.value))[1]
    assert hours(content, start="2026-05-04 08:00+02:00", time_format=form) == {1: 2, 2: 18}


def test_a_workbook_that_counts_from_1904(hours):
    def edit(book):
        book.epoch = MAC_EPOCH
        book["A"]["E2"], book["A"]["E3"] = 1.125, datetime(2026, 5, 4, 9)

    assert hours(sheet("due", (0.5, "h:mm"), (0.5, "h:mm"), edit=edit)) == {1: 21, 2: 3}


@pytest.mark.parametrize("number_format", [27, 31, 33, 36, 55, 58, 71, 81])
def test_a_built_in_date_format_of_another_language(number_format, hours):
    data = sheet("due", *((x, "mm-dd-yy") for x in (46146, 46146.5, 0.375)))
    local = with_xml(data, b'numFmtId="14"', b'numFmtId="%d"' % number_format)
    assert local != data and hours(local) == hours(data) == {1: 18, 2: 6, 3: 3}


def test_a_merged_cell_counts_in_each_of_its_rows_unless_it_is_an_amount(hours, read):
    def merged(*areas):
        def edit(book):
            for area in areas:
                book["A"].merge_cells(area)

        return sheet("due;sku", *([(time(7 + k), "h:mm"), f"s{k}"] for k in range(4)), edit=edit)

    assert hours(merged("E2:E3", "E4:E9")) == {1: 1, 2: 1, 3: 3, 4: 3}
    lines = read(merged("A2:A4", "F3:F4"), start=START)
    assert [x.order + x.sku for x in lines] == ["1s0", "1s1", "1s1", "4s3"]
    with pytest.raises(InputError, match=r"row 3.* the quantity is empty"):
        hours(merged("B2:B3"))


def test_strict_open_xml_gets_advice(hours):
    usual = b"schemas.openxmlformats.org/spreadsheetml/2006/main"
    strict = with_xml(sheet("due", 60), usual, b"purl.oclc.org/ooxml/spreadsheetml/main")
    with pytest.raises(InputError, match="Strict Open XML; save it anew"):
        hours(strict)


@pytest.mark.parametrize(
    ("pattern", "code"),
    [
        ("{aisle}-{position}-*", "1-2-a, 3-4-b"),
        ("{aisle}-{position}*", "1-2 and 3-4"),
        ("*/{aisle}/{position}", "n/1/2|s/3/4"),
        ("{aisle}.{position}.*", "1.04.2-1.06.2"),
        ("{aisle}.{position}.*", "1.9.a..2.10.a"),
        ("{aisle}-{position}-*", "1-2-a~1-4-a"),
    ],
)
def test_several_codes_in_one_cell_are_refused(pattern, code, read):
    with pytest.raises(InputError, match=r"line 2: .* several codes"):
        read(f"order\tqty\tlocation\n1\t1\t{code}\n", location_pattern=pattern)


def test_a_code_may_have_spaces_and_commas_of_its_own(read):
    content = "order;qty;location\n1;1;1-2-top, left\n1;1;3-4-a/3-4-b\n"
    places = [x.place for x in read(content, location_pattern="{aisle}-{position}-*")]
    assert places == [(1, 2), (3, 4)]
    [line] = read("order;qty;bin\n1;1;0102 upper\n", location_pattern="{aisle:2}{position:2}*")
    assert line.place == (1, 2)


@pytest.mark.parametrize(
    ("pattern", "code"),
    [("{aisle:2}{position:2}*", "0102-0001"), ("{aisle}.{position}*", "1.2.a-3.4")],
)
def test_a_dash_before_a_bin_makes_no_range(pattern, code, read):
    [line] = read(f"order;qty;location\n1;1;{code}\n", location_pattern=pattern)
    assert line.place == (1, 2)


def test_a_quantity_of_0_is_pointed_out(read, warned):
    assert len(read("order;qty;aisle;pos\n1;2;0;0\n2;0,0;1;1\n3;0;1;2\n")) == 3
    assert re.search(r"line 3 has a quantity of 0.*2 rows in all", warned())


def test_a_pick_sheet_has_the_picks_of_each_bin_together(tmp_path):
    bins = [("x", "L"), ("y", "L"), ("x", "R"), ("x", "L"), ("y", "L"), ("x", "R")]
    lines = [Line(f"s{k}", (1, 3), location=x, side=side) for k, (x, side) in enumerate(bins)]
    wave = pickopt.Instance(
        "bins", pickopt.BlocksLayout(), pickopt.Picker(), [PickList("A", lines)]
    )
    pickopt.write(pickopt.solve(wave, "traditional", "s-shape"), tmp_path / "sheet.csv", wave)
    rows = list(csv.DictReader((tmp_path / "sheet.csv").read_text("utf-8-sig").splitlines()))
    found = [(row["place"], row["side"]) for row in rows]
    assert found[::2] == found[1::2] and sorted(found) == sorted(bins)
    assert [row["step"] for row in rows] == list("123456")
