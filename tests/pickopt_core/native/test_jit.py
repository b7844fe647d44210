from pathlib import Path

from pickopt._native.jit import _digest
from pickopt_algorithms._engine import loop
from pickopt_problems import _tours


def test_an_edit_to_a_callee_in_another_file_changes_the_callers_cache(tmp_path, monkeypatch):
    before, edited = _digest(loop.__name__), tmp_path / "_tours.py"
    edited.write_bytes(Path(_tours.__file__).read_bytes() + b"# edited")
    monkeypatch.setattr(_tours, "__file__", str(edited))
    _digest.cache_clear()
    try:
        assert _digest(loop.__name__) != before
    finally:
        _digest.cache_clear()
