"""Release and due times in tables."""

import re
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pickopt
from pickopt import InputError
from samples import workbook

FLOOR = pickopt.BlocksLayout()
START = "2024-03-01 08:00"
HOUR = 3600


@pytest.fixture
def wave(save):
    return lambda content, **options: pickopt.read(
        save("orders.csv", content), layout=FLOOR, capacity=9, **options
    )


def table(*cells, header="due"):
    """An order for each cell."""
    rows = [f"{k};1;0;0;{cell}\n" for k, cell in enumerate(cells, start=1)]
    return f"order;qty;aisle;pos;{header}\n" + "".join(rows)


@pytest.mark.parametrize(
    "cell",
    [
        *("14:30", "14:30:00", "14:30:00.000", "2:30 PM", "2:30:00 p.m.", "14h30", "14.30 Uhr"),
        *("下午2:30", "14时30分", "2024年3月1日 星期五 下午2时30分", "2024/3/1 14:30"),
        *("2024-03-01 14:30", "2024-03-01T14:30:00", "20240301T143000", "202403011430"),
        *("01.03.2024 14:30", "1.3.24 14.30", "Fr, 01.03.2024 14:30", "1. März 2024, 14:30"),
        *("1-Mar-24 14:30", "1-Mar 14:30", "3月1日 14:30", "1 mars 2024 à 14h30"),
        *("Friday, March 1st, 2024 at 2:30 PM", "01MAR2024 14:30", "1 de marzo de 2024 14:30"),
    ],
)
def test_spellings_of_one_moment(cell, wave, warned):
    assert (wave(table(cell), start=START).due_times, warned()) == ({"1": 6.5 * HOUR}, "")


@pytest.mark.parametrize(
    ("content", "options", "hours"),
    [
        (table("5400", "", "1800,0"), {}, [1.5, 0.5]),
        (table("90", header="Due (min)"), {}, [1.5]),
        (table("1,5", header="deadline_hours"), {}, [1.5]),
        (table("90"), {"time_format": "minutes"}, [1.5]),
        (table("12:15 AM", "12:15 PM", "26:00"), {"start": "0:00"}, [0.25, 12.25, 26]),
        (table("930", "1000"), {"start": time(8), "time_format": "%H%M"}, [1.5, 2]),
        (table("0103 0930"), {"start": START, "time_format": "%d%m %H%M"}, [1.5]),
        (table("45352,5", "45353"), {"start": START, "time_format": "serial"}, [4, 16]),
        (table("45352", "45353"), {"start": START, "time_format": "serial"}, [16, 40]),
        (table("2024-03-01", "20240302"), {"start": datetime(2024, 3, 1, 8)}, [16, 40]),
        (table("1/3/2024 9:00"), {"start": START, "time_format": "dmy"}, [1]),
        (table("3/1/24 9:00", "3/13/24 8:00"), {"start": START}, [1, 12 * 24]),
        (table("24/3/1 9:00"), {"start": START, "time_format": "ymd"}, [1]),
        (table("2-Jan 8:00"), {"start": "2024-12-31 08:00"}, [48]),
        (table("2024-03-01T09:00Z", "10:00-02:30"), {"start": f"{START}+01:00"}, [2, 5.5]),
        (
            table("2.3.2024;9:00", "1.3.2024;", header="Due Date;Due Time"),
            {"start": START},
            [25, 16],
        ),
    ],
)
def test_due_times(content, options, hours, wave, warned):
    assert ([x / HOUR for x in wave(content, **options).due_times.values()], warned()) == (
        hours,
        "",
    )


def test_a_workbooks_own_dates_and_times(wave):
    cells = [
        (datetime(2024, 3, 1, 9, 30), "m/d/yy"),
        (datetime(2024, 3, 2), "m/d/yy h:mm"),
        (date(2024, 3, 2), "d-mmm"),
        (time(10, 15), "h:mm AM/PM"),
        (timedelta(hours=26), "[h]:mm"),
        (1.125, "h:mm"),
    ]
    rows = [[k, 0, 0, cell, cell] for k, cell in enumerate(cells)]
    found = wave(workbook(A=[["order", "aisle", "pos", "Release", "Due"], *rows]), start=START)
    assert [x / HOUR for x in found.due_times.values()] == [1.5, 16, 40, 2.25, 18, 19]
    assert found.release_times == {**found.due_times, "2": 16 * HOUR}


@given(
    st.datetimes(datetime(2001, 1, 1), datetime(2068, 1, 1)),
    st.sampled_from(["%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%y-%m-%d %X", "%a %d %b %Y %X"]),
)
@example(moment=datetime(2002, 1, 2), form="%y-%m-%d %X")  # dmy gives that day too
def test_a_date_is_read_rightly_or_refused(wave, moment, form):
    start = datetime(moment.year, 1, 1)
    try:
        found = wave(table(moment.strftime(form)), start=start)
    except InputError as error:
        order = {"d": "dmy", "m": "mdy", "y": "ymd"}[form[1]]
        assert re.search(f"could be .* --time-format .*{order}", str(error))
        found = wave(table(moment.strftime(form)), start=start, time_format=order)
    assert found.due_times == {"1": (moment - start) // timedelta(seconds=1)}


WARNINGS = [
    (table("1:30"), {"start": "22:00"}, [3.5], "'1:30' is 12 hours or more before --start"),
    (table("7:30"), {"start": "8:00"}, [-0.5], "'7:30' is before the start"),
    (table("2024-03-02 00:00:00"), {"start": START}, [16], "midnight at which that day begins"),
    (table("9:00Z"), {"start": START}, [1], "has a time zone"),
    (table("1800"), {"start": START}, [0.5], "--start has no effect"),
    (table("9:00"), {}, [], "due times are not used: line 2, .* is a clock time; .*--start"),
    (table("45352", header="Due Date"), {}, [], "due times are not used: .*serial"),
    (table("n/a", "1800"), {}, [0.5], "line 2, .*'n/a' is read as no due time"),
    (table("Y", header="Released"), {}, [], "release times are not used"),
    (table("7200") + "1;1;0;5;3600\n", {}, [1], "line 3: order '1' has another due .* earliest"),
]


@pytest.mark.parametrize(("content", "options", "hours", "message"), WARNINGS)
def test_a_doubt_is_voiced(content, options, hours, message, wave, warned):
    assert [x / HOUR for x in wave(content, **options).due_times.values()] == hours
    assert re.search(message, warned())


FAULTS = [
    (table("01/02/2024"), {}, "1 February 2024 or 2 January 2024; give --time-format dmy or mdy"),
    (table("13/03/2024", "03/14/2024"), {}, "line 3, .* in another order"),
    (table("13/03/2024"), {"time_format": "mdy"}, "is no date in the order mdy"),
    *(
        (table(x), {}, "is no number of")
        for x in ("30.02.2024", "9:75", "13:00 PM", "Mar-24", "8-10")
    ),
    (table("9:00", "8.30"), {}, "line 3, .* is a number among dates"),
    (table("0,375"), {}, "could be seconds, or a spreadsheet's number"),
    (table("1709280000"), {}, "is over a year"),
    (table("2", header="Due (shifts)"), {}, "has no known unit"),
    (table("9:00Z", "9:00+01:00"), {}, "is in a second time zone"),
    (table("9:00"), {"time_format": "%H%M"}, "does not fit --time-format"),
    (table("9:00"), {"time_format": "dym"}, "unknown format 'dym'"),
    (table("2024-03-01"), {"start": "8:00"}, "is a date; give the wave's start"),
    (table("9:00"), {"start": "1/3/2024"}, "write the year first"),
    (table("9:00"), {"start": 8}, "--start must be like"),
    (table("9:00", header="when"), {}, "no column for the release or due time"),
    (table("9:00", header="when"), {"start": None, "columns": "due=when"}, "give the wave's start"),
    (table("60", "6o"), {"start": None}, "line 3, column 'due': '6o' is no number"),
]


@pytest.mark.parametrize(("content", "options", "message"), FAULTS)
def test_a_fault_is_named(content, options, message, wave):
    with pytest.raises(InputError, match=f"orders.csv: .*{message}"):
        wave(content, **{"start": START} | options)


def test_a_time_may_stand_once_for_an_order_or_a_list(wave):
    assert wave("list,aisle,pos,release\nL,0,0,\nL,0,5,9\nL,0,7,4\n").release_times == {"L": 9}
    content = "list,order,aisle,pos,due\nL,,,,50\n,A,,,20\n,,0,0,\n,B,0,5,\nM,C,0,7,\n"
    assert wave(content, fill_down=True).due_times == {"A": 20, "B": 50}


@pytest.mark.parametrize("one_way", [False, True])
def test_an_instance_written_as_a_table_keeps_its_times(one_way, tmp_path):
    made = pickopt.generate(3, lines=4, tightness=0.5, release_spread=1, one_way=one_way)
    odd = pickopt.PickList("=1", [replace(made.lists[0].lines[0], sku="-5", volume=1.234)])
    made = replace(made, lists=[*made.lists, odd], due_times={**made.due_times, "=1": -0.5})
    pickopt.write(made, path := tmp_path / f"{made.name}.csv")
    assert pickopt.read(path, layout=made.layout, capacity=80) == made


@pytest.mark.parametrize(
    ("header", "cell", "form", "seconds"),
    [
        ("due", "45:10", "%M:%S", 2710),
        ("due", "03/02/24 10:00:00", "%x %X", 34 * HOUR),
        ("due (min)", "1:30:00", None, 5400),
        ("due (h:mm:ss)", "1:30", None, 5400),
        ("due date;due time", "45353;0.5", "serial", 36 * HOUR),
    ],
)
def test_every_part_of_a_time_counts(wave, header, cell, form, seconds):
    read = wave(table(cell, header=header), start="2024-03-01 00:00", time_format=form)
    assert read.due_times == {"1": seconds}


@pytest.mark.parametrize(
    ("header", "cell", "form", "cause"),
    [
        ("due", "Sat 10:00", None, "no number of seconds, clock time or whole date"),
        ("due", "Sat 10:00", "%a %H:%M", "does not fit"),
        ("due (min)", "45:00", None, "hours or minutes"),
        ("due (mm:ss)", "45:00", None, "hours or minutes"),
    ],
)
def test_a_time_that_lacks_a_part_is_refused(wave, header, cell, form, cause):
    with pytest.raises(InputError, match=f"line 2.*{cause}"):
        wave(table(cell, header=header), start=START, time_format=form)


def test_a_doubtful_unit_gets_a_warning(wave, caplog):
    wave(table("08:10;930", header="release;due (s)"), start=START)
    assert "930" not in caplog.text
    wave(table("08:10;0930", header="release;due"), start=START)
    assert "'0930' is read as seconds from the start" in caplog.text
    wave(table("30;1", header="release (s);due"), time_format="minutes")
    assert "'30' is read in minutes by --time-format, and not in seconds" in caplog.text
