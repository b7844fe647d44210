"""`write`: the extension chooses the format."""

from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.values import at, brief
from pickopt._files.atomic import write_atomically
from pickopt._files.documents import render_json
from pickopt._files.instance_json import instance_to_dict
from pickopt._files.pick_sheet import pick_sheet
from pickopt._files.plan_json import plan_to_dict
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan


def write(
    thing: Instance | Plan, path: str | PathLike[str], instance: Instance | None = None
) -> None:
    """Write an instance or a plan to `.json`, or a plan with its `instance` to a `.csv` pick sheet.

    A failure leaves an earlier file as it was.
    """
    with at(path):
        content = _content(thing, Path(path).suffix.lower(), instance)
    write_atomically(path, content)


def _content(thing: Instance | Plan, suffix: str, instance: Instance | None) -> str | bytes:
    if isinstance(thing, Instance):
        if suffix != ".json":
            raise InputError("an instance is written to a .json file")
        return render_json(instance_to_dict(thing))
    if not isinstance(thing, Plan):
        raise InputError(f"only an Instance or a Plan can be written, not {brief(thing)}")
    if suffix == ".json":
        return render_json(plan_to_dict(thing))
    if suffix != ".csv":
        raise InputError("a plan is written to a .json file, or to a .csv pick sheet")
    if instance is None:
        raise InputError("a pick sheet needs the plan's instance: write(plan, path, instance)")
    return pick_sheet(thing, instance)
