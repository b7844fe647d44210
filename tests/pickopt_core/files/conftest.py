import json
import logging

import pytest

import pickopt


@pytest.fixture
def save(tmp_path):
    """Write bytes, text or a JSON document to a file, and return its path."""

    def write(name, content):
        if not isinstance(content, str | bytes):
            content = json.dumps(content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(save):
    def read(content, locations=None, name="orders.csv", **options):
        if locations is not None:
            options["locations"] = save("places.csv", locations)
        defaults = {"layout": pickopt.BlocksLayout(4, 3, 10), "capacity": 99}
        wave = pickopt.read(save(name, content), **defaults | options)
        return [line for pick_list in wave.lists for line in pick_list.lines]

    return read


@pytest.fixture
def warned(caplog):
    return lambda: "\n".join(x.getMessage() for x in caplog.records if x.levelno >= logging.WARNING)
