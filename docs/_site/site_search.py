"""The search: it finds each parameter of the reference, and shows excerpts without a server."""

import html
import json
import re
from pathlib import Path
from typing import ClassVar

from docutils import nodes
from sphinx import addnodes
from sphinx.domains import Domain, ObjType


class Settings(Domain):
    """Each parameter is an object of a type of its own, since the search shows the type's name."""

    name = label = "setting"
    initial_data: ClassVar = {"pages": {}}

    def clear_doc(self, docname):
        self.data["pages"].pop(docname, None)

    def get_objects(self):
        for page, found in self.data["pages"].items():
            for name, sentence in found.items():
                self.object_types[name] = ObjType(html.escape(sentence))
                yield name, name, name, page, name, 1

    def get_type_name(self, kind, primary=False):
        return kind.lname

    def resolve_any_xref(self, *arguments):
        return []


def mark_parameters(app, doctree):
    """Give each entry under "Parameters" an anchor, and note it for the search."""
    found = app.env.get_domain("setting").data["pages"].setdefault(app.env.docname, {})
    for field in doctree.findall(nodes.field):
        owner = field.parent.parent.parent
        if not (field[0].astext().endswith("Parameters") and isinstance(owner, addnodes.desc)):
            continue
        body = field[1][0]
        for entry in body if isinstance(body, nodes.bullet_list) else [body]:
            head, _, text = " ".join(entry.astext().split()).partition(" \N{EN DASH} ")
            name = f"{owner[0]['fullname']}.{re.search(r'[a-z_0-9]+', head)[0]}"
            entry["ids"].append(name)
            found[name] = re.split(r"\.(?: |$)", text)[0] or "a parameter"


def load_pages_for_search(app, name, template, context, doctree):
    if name == "search":
        app.add_js_file("pages.js")


def write_pages(app, error):
    """A browser may not fetch a page from a folder, so a script answers in its place."""
    if error or app.builder.name != "html":
        return
    site, texts = Path(app.outdir), {}
    for name in app.env.found_docs:
        page = (site / f"{name}.html").read_text(encoding="utf-8")
        texts[f"{name}.html"] = re.search(r"(?s)<article .*</article>", page)[0]
    answer = 'window.fetch = async url => new Response(PAGES[url.replace("./", "")]);'
    (site / "_static" / "pages.js").write_text(f"const PAGES = {json.dumps(texts)};\n{answer}\n")


def setup(app):
    app.add_domain(Settings)
    app.connect("doctree-read", mark_parameters)
    app.connect("html-page-context", load_pages_for_search)
    app.connect("build-finished", write_pages)
