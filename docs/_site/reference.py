"""Writes the pages of docs/_reference from the public names, the registry and the examples."""

import inspect
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path
from textwrap import indent

import pickopt
from pickopt._contracts.parameters import parameters
from pickopt._contracts.registry import KINDS, OPERATOR_KINDS

# A page's title, the public module, and the folders in which its names are defined.
PAGES = [
    ("Instances and plans", "pickopt", ("_model",)),
    ("Solving, and strategies", "pickopt", ("_planning",)),
    ("Files, plots and campaigns", "pickopt", ("_files", "_plots", "_campaigns")),
    ("Extension points and errors", "pickopt", ("_contracts", "_common")),
    ("Algorithm classes", "pickopt_algorithms", ("",)),
    ("Problem classes", "pickopt_problems", ("",)),
    ("The kit for plugins", "pickopt.kit", ("",)),
    ("Checks for plugins", "pickopt.testing", ("",)),
]


def home(thing):
    """The module that defines one of our classes or functions; for anything else, ""."""
    module = getattr(thing, "__module__", None) or ""
    return module if module.startswith("pickopt") and callable(thing) else ""


def public_names():
    """Full name -> each public class and function. api.md lists the constants and the types."""
    modules = map(import_module, dict.fromkeys(module for _, module, _ in PAGES))
    found = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    return {name: found[name] for name in sorted(found, key=str.lower) if home(found[name])}


def heading(text, line):
    return f"{text}\n{line * len(text)}\n"


def members(cls, public):
    """The directive and the name of each documented member that no public base class shows."""
    shown_above = {key for base in cls.__mro__[1:] if base in public for key in dir(base)}
    found = {}
    for base in filter(home, reversed(cls.__mro__)):
        for key, member in vars(base).items():
            if key.startswith("_") or (key in shown_above and base is not cls):
                continue
            member = getattr(member, "__func__", member)
            if isinstance(member, property | cached_property) and member.__doc__:
                found[key] = "autoproperty"
            elif inspect.isfunction(member) and member.__doc__:
                found[key] = "automethod"
    return [(found[key], key) for key in sorted(found)]


def entry(name, thing, public):
    if not inspect.isclass(thing):
        return f".. autofunction:: {name}\n"
    text = f".. autoclass:: {name}\n\n"
    if base := next((base for base in thing.__mro__[1:] if base in public), None):
        text += f"   It also has the methods of :class:`~{public[base]}`.\n\n"
    return text + "".join(f"   .. {how}:: {key}\n" for how, key in members(thing, public))


def registered(kinds, public):
    """Each registered name, with its docstring or a link to its class."""
    from sphinx.ext.napoleon import Config, NumpyDocstring  # the tests run without Sphinx

    for kind in kinds:
        yield heading(f"`{kind}`", "-")
        for name in sorted(pickopt.registered(kind)):
            if not home(thing := pickopt.lookup(kind, name)):
                continue
            text = inspect.getdoc(thing) or ""
            yield heading(f"`{name}`", "~")
            if thing in public:
                summary = text.partition("\n\n")[0]
                yield f"{summary} Its settings are those of :class:`~{public[thing]}`.\n"
                continue
            if kind in OPERATOR_KINDS and (defaults := parameters(thing)):
                listed = ", ".join(f"`{key}={value!r}`" for key, value in defaults.items())
                yield f"Settings: {listed}.\n"
            fields = NumpyDocstring(
                text, Config(napoleon_use_param=False, napoleon_use_rtype=False)
            )
            yield f".. container::\n\n{indent(str(fields), '   ')}\n"


def examples(folder):
    for file in sorted(file for file in folder.iterdir() if file.is_file()):
        yield f".. _example-{file.name}:\n\n{heading(file.name, '-')}"
        language = "python" if file.suffix == ".py" else file.suffix[1:]
        yield f".. literalinclude:: ../examples/{file.name}\n   :language: {language}\n"


def public_classes():
    return {thing: name for name, thing in public_names().items() if inspect.isclass(thing)}


def class_pages():
    """Title -> the paragraphs of each page of classes and functions."""
    names, public, found = public_names(), public_classes(), {}
    for title, module, folders in PAGES:
        found[title] = [f"Import these from `{module}`.\n"] + [
            entry(name, thing, public)
            for name, thing in names.items()
            if name.rpartition(".")[0] == module
            and home(thing).partition(".")[2].startswith(folders)
        ]
    return found


def pages(docs):
    found, public = class_pages(), public_classes()
    found["Operators by name"] = [
        "Each heading is a step of a search. Choose its operator by a setting, such as "
        "`router.crossover=pmx`.\n",
        *registered(OPERATOR_KINDS, public),
    ]
    found["The context of an operator"] = [
        ".. autoclass:: pickopt_algorithms._engine.core.context.Context()\n"
        "   :members:\n   :no-index:\n"
        "   :exclude-members: reset, forget_problem, generation, memory\n"
    ]
    found["The run of a compiled algorithm"] = [
        ".. autoclass:: pickopt_algorithms._engine.runs.state.Run()\n"
        "   :members:\n   :no-index:\n   :exclude-members: size, best_cost\n"
    ]
    found["Other parts by name"] = [
        "These names work in settings, on the command line and in campaign files.\n",
        *registered([kind for kind in KINDS if kind not in OPERATOR_KINDS], public),
    ]
    found["Example programs"] = ["These are in `docs/examples`.\n", *examples(docs / "examples")]
    return found


def write(app):
    folder = Path(app.srcdir, "_reference")
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    for number, (title, paragraphs) in enumerate(pages(folder.parent).items(), 1):
        name = re.sub(r"\W+", "-", title.lower())
        text = "\n".join([heading(title, "="), *paragraphs])
        (folder / f"{number:02}-{name}.rst").write_text(text, encoding="utf-8")


def setup(app):
    app.connect("builder-inited", write)
