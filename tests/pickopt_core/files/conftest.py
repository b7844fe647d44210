import json

import pytest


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
