"""pickopt list."""

import inspect
import json
import textwrap
from typing import Annotated

from typer import Argument

import pickopt
from pickopt._cli import options as opt


def show_all(
    kind: Annotated[str | None, Argument(help="Only this kind, such as router.")] = None,
    preset: opt.Preset = "default",
    plugins: opt.Plugins = None,
) -> None:
    """Show every strategy, algorithm, problem and operator, with its settings."""
    from pickopt._contracts.registry import KINDS

    opt.load_plugins(plugins)
    for shown in [kind] if kind else KINDS:
        names = sorted(pickopt.registered(shown))
        print(f"{shown}:")
        for name in names:
            try:
                summary, settings = _describe(shown, name, preset)
            except Exception as error:  # one broken plugin must not hide the rest
                summary, settings = f"BROKEN: {error}", ""
            print(f"  {name:<20} {summary}".rstrip())
            for line in textwrap.wrap(settings, 76, break_on_hyphens=False):
                print(f"  {'':<20}   {line}")


def _describe(kind: str, name: str, preset: str) -> tuple[str, str]:
    from pickopt._contracts.algorithm import Algorithm, make_algorithm
    from pickopt._contracts.settings import Configurable, describe, describe_part

    found = pickopt.lookup(kind, name)
    summary = inspect.cleandoc(found.__doc__ or "").partition("\n")[0]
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
    return summary, " ".join(
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in settings.items()
    )
