"""Whatever is done to a file, reading it gives a usable result or an `InputError`."""

import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pickopt
import samples
from pickopt import InputError, InvalidPlanError
from pickopt._files.documents import read_toml, render_json
from pickopt._files.instance_json import content_from_dict, instance_to_dict

EXAMPLES = settings(max_examples=100)
FLOOR = pickopt.BlocksLayout(4, 2, 5)
BOOK = samples.workbook(A=[row.split(",") for row in samples.ORDERS.splitlines()])
SCRAPS = [*'",;:\t\n\r-.[]{}0 \0é', "nan", "1e999", "9" * 30, "null", "EOF", "sep=", "\ufeff"]
VALUES = [None, True, -1, 0, 2.5, 1e300, 10**400, float("nan"), "", "a", [], [[]], [0, 0], {}]


def parsed(document):
    content = content_from_dict(document, "")
    return content.instance(content.groups)


def read_and_use(path, **options):
    instance = pickopt.read(path, **options)
    for pick_list in instance.lists:
        stops = np.array([instance.layout.stop(x.place) for x in pick_list.lines], dtype=np.int64)
        assert np.isfinite(instance.layout.distances(stops)).all()
        assert np.isfinite(instance.layout.length(instance.layout.walk(stops)))
    stored = render_json(instance_to_dict(instance)).encode()
    assert parsed(json.loads(stored)) == instance


def read_table(path):
    read_and_use(path, layout=FLOOR, capacity=50)


def read_locations(path):
    (orders := path.with_name("wanted.csv")).write_text("order,sku\n1,mug\n")
    read_and_use(orders, layout=FLOOR, locations=path, capacity=50)


def read_and_check(path):
    plan = pickopt.read_plan(path)
    for layout in (samples.BLOCKS, samples.GRAPH):
        try:
            pickopt.check(parsed(samples.instance(layout)), plan)
        except InvalidPlanError as error:
            assert str(error)


DOCUMENTS = {
    "blocks.json": (samples.instance(), read_and_use),
    "graph.json": (samples.instance(samples.GRAPH), read_and_use),
    "plan.json": (samples.plan(), read_and_check),
}
FILES = {
    **{name: (json.dumps(each).encode(), read) for name, (each, read) in DOCUMENTS.items()},
    "orders.csv": (samples.ORDERS.encode(), read_table),
    "utf-16.csv": (samples.ORDERS.encode("utf-16"), read_table),
    "places.csv": (samples.ORDERS.encode("cp1252"), read_locations),
    "orders.xlsx": (BOOK, read_table),
    "orders.txt": (samples.HESSLER_IRNICH.encode("latin-1"), read_and_use),
    "cities.tsp": (samples.TSPLIB.encode(), read_and_use),
    "campaign.toml": (b'name = "a"\nseeds = [1, 2]\n[budget]\nseconds = 1.5\n', read_toml),
}


def damage(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randint(0, len(content))
        scrap = rng.choice(
            [b"", rng.choice(SCRAPS).encode(), rng.randbytes(2), content[start:][:40]]
        )
        content = content[:start] + scrap + content[start + rng.choice([0, 1, 1, 2, 20, 10**6]) :]
    return content


def survives(read, path):
    try:
        read(path)
    except InputError as error:
        assert path.name in str(error) or "wanted.csv" in str(error)
        assert len(str(error)) < 1500


@pytest.mark.parametrize("name", FILES)
@EXAMPLES
@given(rng=st.randoms(use_true_random=True))
def test_damaged_bytes(name, save, rng):
    content, read = FILES[name]
    survives(read, save(name, damage(content, rng)))


@EXAMPLES
@given(rng=st.randoms(use_true_random=True))
def test_damage_inside_a_workbook(save, rng):
    with (
        zipfile.ZipFile(io.BytesIO(BOOK)) as old,
        zipfile.ZipFile(file := io.BytesIO(), "w") as new,
    ):
        victim = rng.choice([name for name in old.namelist() if name.startswith("xl/")])
        for name in old.namelist():
            new.writestr(name, damage(old.read(name), rng) if name == victim else old.read(name))
    survives(read_table, save("orders.xlsx", file.getvalue()))


def replacements(value):
    """Every document that differs from `value` in one place."""
    yield from VALUES
    if isinstance(value, dict):
        for key in value:
            yield {other: child for other, child in value.items() if other != key}
            yield from ({**value, key: new} for new in replacements(value[key]))
    elif isinstance(value, list):
        for k, child in enumerate(value):
            yield from ([*value[:k], new, *value[k + 1 :]] for new in replacements(child))


@pytest.mark.parametrize("name", DOCUMENTS)
def test_any_value_anywhere(name, save):
    document, read = DOCUMENTS[name]
    for changed in replacements(document):
        survives(read, save(name, json.dumps(changed)))
