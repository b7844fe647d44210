"""pickopt list."""

import inspect
import json
import textwrap
from typing import Annotated, Any

from typer import Argument

import pickopt
from pickopt._cli import options as opt
from pickopt._common.errors import InputError, unknown


def show_all(
    kind: Annotated[
        str | None, Argument(help="Only this kind, such as router; or a name, such as gasa.")
    ] = None,
    name: Annotated[
        str | None, Argument(help="Explain this one of that kind, and each of its settings.")
    ] = None,
    preset: opt.Preset = "default",
    plugins: opt.Plugins = None,
) -> None:
    """Show every strategy, algorithm, problem and operator with its settings, or explain one."""
    from pickopt._contracts.registry import KINDS

    opt.load_plugins(plugins)
    if kind and name:
        _explain([kind], name, preset)
    elif kind is None or kind in KINDS:
        for shown in [kind] if kind else KINDS:
            _list_kind(shown, preset)
    elif kinds := [one for one in KINDS if kind in pickopt.registered(one)]:
        _explain(kinds, kind, preset)
    else:
        names = dict.fromkeys(name for one in KINDS for name in pickopt.registered(one))
        raise InputError(unknown("kind or name", kind, [*KINDS, *names]))


def _list_kind(kind: str, preset: str) -> None:
    """Print each name that is registered as `kind`, with its summary and settings."""
    print(f"{kind}:")
    for name in sorted(pickopt.registered(kind)):
        try:
            summary = _docstring(pickopt.lookup(kind, name)).partition("\n")[0]
            settings = _settings_text(kind, name, preset)
        except Exception as error:  # one broken plugin must not hide the rest
            summary, settings = f"BROKEN: {error}", ""
        print(f"  {name:<20} {summary}".rstrip())
        for line in textwrap.wrap(settings, 76, break_on_hyphens=False):
            print(f"  {'':<20}   {line}")


def _explain(kinds: list[str], name: str, preset: str) -> None:
    """Print the whole docstring of whatever has this name, then its values as each kind."""
    by_text: dict[str, list[str]] = {}
    for kind in kinds:
        by_text.setdefault(_docstring(pickopt.lookup(kind, name)), []).append(kind)
    parts = []
    for text, alike in by_text.items():
        parts += [f"{name} ({', '.join(alike)})", text]
        for kind in alike:
            if settings := _settings_text(kind, name, preset):
                lines = textwrap.fill(settings, 96, break_on_hyphens=False)
                parts.append(f"Values in force as {kind}:\n{textwrap.indent(lines, '    ')}")
    print("\n\n".join(filter(None, parts)))


def _docstring(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__ or "")


def _settings_text(kind: str, name: str, preset: str) -> str:
    """Each setting as `key=value`, with the default that it has as this kind."""
    from pickopt._contracts.algorithm import Algorithm, make_algorithm
    from pickopt._contracts.settings import Configurable, describe, describe_part

    found = pickopt.lookup(kind, name)
    if inspect.isclass(found) and issubclass(found, Configurable):
        found = found._with_preset(preset)
    if isinstance(found, Algorithm):
        found = make_algorithm(kind, found)
    own = (
        describe(found, kind)
        if isinstance(found, Configurable)
        else describe_part(kind, name, kind)
    )
    settings = {key.partition(".")[2]: value for key, value in own.items() if "." in key}
    return " ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in settings.items()
    )
