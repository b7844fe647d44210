"""Adds to the pages what only Sphinx needs, so that they stay plain Markdown."""

import re

TITLED_BLOCK = re.compile(r'^```(\w+) title="(.+?)"$', re.MULTILINE)
EXAMPLE_LINK = re.compile(r"\]\((?:\.\./)?examples/([\w.-]+)\)")
LISTED_PAGE = re.compile(r"^- \[([^\]]+)\]\(([\w/-]+)\.(?:md|ipynb)\)", re.MULTILINE)


def captioned(block):
    language = "text" if block[1] in ("csv", "tsv") else block[1]
    return f"```{{code-block}} {language}\n:caption: {block[2]}\n"


def navigation(contents):
    """A part of the sidebar for each heading of index.md, with the pages listed below it."""
    for part in contents.split("\n## ")[1:]:
        entries = "".join(f"{title} <{page}>\n" for title, page in LISTED_PAGE.findall(part))
        yield f"\n```{{toctree}}\n:hidden:\n:caption: {part.splitlines()[0]}\n\n{entries}```\n"


def adapt(app, name, source):
    if app.env.doc2path(name).suffix != ".md":
        return
    text = EXAMPLE_LINK.sub(r"](#example-\1)", TITLED_BLOCK.sub(captioned, source[0]))
    if name == "index":
        text += "".join(navigation(text))
    if name == "api":
        listing = "```{toctree}\n:glob:\n:maxdepth: 1\n\n_reference/*\n```\n"
        text = text.replace("\n## ", f"\n{listing}\n## ", 1)
    source[0] = text


def setup(app):
    app.connect("source-read", adapt)
