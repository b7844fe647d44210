"""Runs the tutorial notebook in a real kernel."""

import json
import sys

import pytest

from support import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.ipynb"


def test_the_tutorial_is_stored_without_outputs():
    cells = json.loads(TUTORIAL.read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert code and not any(cell["outputs"] or cell["execution_count"] for cell in code)


def test_the_tutorial_ends_in_a_figure_and_a_table(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    shown = []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *place):
            """The finished notebook would no longer hold the progress bar."""
            shown.append(message["content"].get("data", {}))
            return super().process_message(message, *place)

    # This very Python, whatever kernels and profiles the user has.
    kernel = tmp_path / "kernels" / "here"
    kernel.mkdir(parents=True)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernel / "kernel.json").write_text(json.dumps({"argv": command, "language": "python"}))
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(TUTORIAL, as_version=4)
    Client(notebook, kernel_name="here", timeout=600).execute(cwd=tmp_path)

    html = "".join(data.get("text/html", "") for data in shown)
    assert "<progress" in html and "has the lowest mean gap" in html
    assert "<td>join-near</td>" in html and "Warning:" not in html
    assert sum("image/png" in data for data in shown) == 2
    assert max(len(data.get("text/plain", "")) for data in shown) < 2_000
    assert (tmp_path / "tutorial" / "convergence.pdf").read_bytes().startswith(b"%PDF")
    assert "join-near, tuned &" in (tmp_path / "tutorial" / "summary.tex").read_text("utf-8")
