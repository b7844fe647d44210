"""Runs the code of a page of the manual. It imports only the standard library.

A page's blocks run in order, in one process and one folder. A block with `title="name"` is saved
as that file. Of a bash block, the commands that call pickopt are run. A text block only shows
something. If the line above it begins with "It prints", that is the output of the block before.
"""

import io
import json
import re
import runpy
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"(?:^|\.venv/bin/)pickopt (.*)", re.MULTILINE)


def pages(checkout):
    found = [*checkout.glob("docs/*.md"), *checkout.glob("docs/recipes/*.md")]
    return [checkout / "README.md", *sorted(found)]


def runnable_blocks(text):
    """The matches of the blocks that are saved as a file or run."""
    return [
        block
        for block in BLOCK.finditer(text)
        if block[2] or block[1] == "python" or (block[1] == "bash" and COMMAND.search(block[3]))
    ]


def run_blocks(name, blocks):
    """Run each (language, title, code) in the current folder, and return what each printed."""
    names, outputs = {"__name__": "__main__"}, []
    for number, (language, title, code) in enumerate(blocks, 1):
        with redirect_stdout(io.StringIO()) as output:
            if title:
                Path(title).write_text(code, encoding="utf-8")
            elif language == "python":
                source = Path(f"{name}.block{number}.py").resolve()  # for tracebacks and `inspect`
                source.write_text(code, encoding="utf-8")
                sys.argv = [str(source)]
                exec(compile(code, source, "exec"), names)
            else:
                for command in COMMAND.findall(code):
                    _run_command(command)
        outputs.append(output.getvalue())
    return outputs


def _run_command(command):
    sys.argv = ["pickopt", *shlex.split(command, comments=True)]
    try:
        runpy.run_module("pickopt", run_name="__main__")
    except SystemExit as end:
        if end.code:
            raise SystemExit(f"pickopt {command}: exit code {end.code}") from None


def rerun(page, folder):
    """Run a page in a new process, and return its text with today's output in it."""
    text = page.read_text(encoding="utf-8")
    if not (blocks := runnable_blocks(text)):
        return text
    done = subprocess.run(
        [sys.executable, "-P", __file__, page], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    outputs = json.loads((folder / "outputs.json").read_bytes())
    for shown in reversed(list(BLOCK.finditer(text))):
        above = text[: shown.start()].rstrip().rpartition("\n")[2]
        if shown[1] == "text" and above.startswith("It prints"):
            lines = outputs[sum(block.end() < shown.start() for block in blocks) - 1].splitlines()
            if "first" in above:  # only the beginning is shown
                lines = lines[: shown[3].count("\n")]
            printed = "".join(f"{line.rstrip()}\n" for line in lines)
            text = text[: shown.start(3)] + printed + text[shown.end(3) :]
    return text


if __name__ == "__main__":
    page = Path(sys.argv[1])
    sys.path.insert(0, "")  # a page may import the files that it saves
    blocks = [block.groups() for block in runnable_blocks(page.read_text(encoding="utf-8"))]
    Path("outputs.json").write_text(json.dumps(run_blocks(page.stem, blocks)), encoding="utf-8")
