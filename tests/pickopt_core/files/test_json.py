import json
import math
import subprocess
import sys

import pytest

import pickopt
import samples
from pickopt import InputError
from pickopt._common import limits
from pickopt._files.documents import read_toml
from pickopt._files.instance_json import instance_to_dict


@pytest.mark.parametrize("layout", [samples.BLOCKS, samples.GRAPH])
def test_an_instance_is_written_as_it_was_read(layout, save, tmp_path):
    instance = pickopt.read(save("in.json", samples.instance(layout)))
    pickopt.write(instance, tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_bytes()) == samples.instance(layout)
    assert pickopt.read(tmp_path / "out.json") == instance


def test_a_plan_is_written_as_it_was_read(save, tmp_path):
    pickopt.write(pickopt.read_plan(save("in.json", samples.plan())), tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_bytes()) == samples.plan()


def test_equal_instances_give_equal_text():
    texts = {
        json.dumps(instance_to_dict(pickopt.generate(1, picker=pickopt.Picker(capacity))))
        for capacity in (80, 80.0)
    }
    assert len(texts) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "gb18030"])
def test_any_encoding_and_any_extension(encoding, save):
    text = json.dumps(samples.instance(), indent=1, ensure_ascii=False).replace("\n", "\r\n")
    clean = pickopt.read(save("clean.json", samples.instance()))
    assert pickopt.read(save("saved.txt", text.encode(encoding))) == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"volume": 6', '"volumne": 6', r"lists\[0\].lines\[0\]: .*did you mean 'volume'"),
        ('"volume": 6', '"volume": 6, "volume": 1', "'volume' is given twice"),
        ('"volume": 6', '"volume": true', "volume must be a finite number"),
        ('"volume": 6', '"volume": 1e999', "volume must be a finite number"),
        ('"volume": 6', '"volume": 1' + "0" * 400, "volume must be at most"),
        ('"volume": 6', '"volume": 1' + "0" * 5000, "too many digits"),
        ('"aisle": 2', '"aisle": 2.5', "whole aisle and position"),
        ('"speed": 1, ', "", "picker: the key 'speed' is missing"),
        ('"type"', '"typ"', "layout: .*did you mean 'type'"),
        ("[true]", "NaN", r"lists\[1\].lines\[0\]: extra: NaN"),
        ("[true]", "[" * 40 + "]" * 40, "nested too deeply"),
        ("[true]", "[" * 10**5, "nested too deeply"),
        ("kettle", r"\ud800", "half a character"),
        ("instance/1", "plan/1", "must be a 'pickopt-instance/1' file"),
    ],
    ids=lambda text: text[:30],
)
def test_a_fault_is_named(old, new, message, save):
    with pytest.raises(InputError, match=f"bad.json: .*{message}"):
        pickopt.read(save("bad.json", json.dumps(samples.instance()).replace(old, new)))


def test_a_newer_plan_is_refused_before_its_keys(save):
    with pytest.raises(InputError, match="newer version"):
        pickopt.read_plan(save("plan.json", {"format": "pickopt-plan/5", "novelty": 1}))


def test_the_cart_and_the_batching_can_be_changed(save):
    document = samples.instance()
    document["picker"]["capacity"] = 1
    path = save("in.json", document)
    assert pickopt.read(path, capacity=math.inf).picker.capacity is None
    assert [x.volume for x in pickopt.read(path, capacity=10).lists] == [6, 4]
    assert [x.volume for x in pickopt.read(path, capacity=10, batching="fcfs").lists] == [10]
    assert [x.volume for x in pickopt.read(path, capacity=10, fill=0.9).lists] == [6, 4]
    del document["lists"][1]["lines"][0]["order"]
    unnamed = pickopt.read(save("in.json", document), capacity=10, batching="fcfs")
    assert len(unnamed.lists) == 1 and "B" in [order.id for order in unnamed.orders()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"blocks": 2}, "--blocks does not apply to a JSON instance"),
        ({"number_from": 0}, "--number-from does not apply"),
        ({"layout": pickopt.BlocksLayout()}, "--layout does not apply"),
        ({"fill": 80}, "--fill must be a share"),
        ({"fill": 0.5, "capacity": math.inf}, "--fill needs a cart with a limit"),
        ({"capacity": math.nan}, "--capacity must be"),
        ({"batching": "saving"}, "did you mean 'savings'"),
        ({"encoding": "klingon"}, "unknown text encoding"),
    ],
)
def test_no_option_is_ignored(options, message, save):
    with pytest.raises(InputError, match=message):
        pickopt.read(save("in.json", samples.instance()), **options)


@pytest.mark.parametrize("limit", ["LINES", "LISTS", "NODES", "EDGES"])
def test_limits(limit, save, monkeypatch):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match=f"too many {limit.lower()}: the limit is 1"):
        pickopt.read(save("in.json", samples.instance(samples.GRAPH)))


def test_what_cannot_be_read(tmp_path):
    with open(tmp_path / "huge.json", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    for name, message in [
        ("huge.json", "too large"),
        ("absent", "cannot read"),
        ("", "cannot read"),
    ]:
        with pytest.raises(InputError, match=message):
            pickopt.read(tmp_path / name)


def test_toml(save):
    assert read_toml(save("a.toml", 'name = "Café"\r'.encode("utf-16"))) == {"name": "Café"}
    faults = {"a = 1\nb =": "not valid TOML", "a = " + "[" * 5000: "deep", "a." * 10**5: "deep"}
    for text, message in faults.items():
        with pytest.raises(InputError, match=f"a.toml: .*{message}"):
            read_toml(save("a.toml", text))


def test_reading_json_loads_no_heavy_library(save):
    script = "import sys, pickopt; pickopt.read(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, save("in.json", samples.instance())]
    loaded = subprocess.check_output(command, text=True).split()
    assert not {"openpyxl", "charset_normalizer", "scipy", "numba"} & set(loaded)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.json", '{"depot": [0, 0],\n}', r"not valid JSON: .*comma before"),
        ("a.json", '{"depot": [0, 0,]}', r"not valid JSON: .*comma before"),
        ("a.json", '{\n// floor\n"aisles": 4}', "line 2, column 1: .* allows no comments"),
        ("a.toml", "\n", "a.toml: the file is empty"),
        ("a.toml", "# Главный склад\n".encode("cp1251"), r"line 1: .* as UTF-8 \(it may be"),
    ],
)
def test_a_layouts_fault_is_named_with_a_remedy_that_applies(name, content, message, save):
    with pytest.raises(InputError, match=message):
        pickopt.read(save("orders.csv", samples.ORDERS), layout=save(name, content))
