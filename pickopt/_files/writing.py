"""`write`: the extension chooses the format."""

from os import PathLike
from pathlib import Path

from pickopt._common.errors import InputError
from pickopt._common.values import at, brief
from pickopt._files.atomic import write_atomically
from pickopt._files.csv_output import order_table, pick_sheet
from pickopt._files.documents import render_json
from pickopt._files.instance_json import instance_to_dict
from pickopt._files.plan_json import plan_to_dict
from pickopt._model.instance import Instance
from pickopt._model.plan import Plan


def write(
    thing: Instance | Plan, path: str | PathLike[str], instance: Instance | None = None
) -> None:
    """Write an instance or a plan. A failure leaves an earlier file as it was.

    Parameters
    ----------
    thing
        The `Instance` or the `Plan`.
    path
        A `.json` file holds either whole. A `.csv` file holds an instance's lines and times as a
        table, or a plan as a pick sheet.
    instance
        The plan's instance, which a pick sheet needs.
    """
    with at(path):
        content = _file_content(thing, Path(path), instance)
    write_atomically(path, content)


def require_instance_suffix(path: Path) -> None:
    """Refuse a path that an instance cannot be written to."""
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError("an instance is written to a .json file, or to a .csv table")


def _file_content(thing: Instance | Plan, path: Path, instance: Instance | None) -> str | bytes:
    suffix = path.suffix.lower()
    if isinstance(thing, Instance):
        require_instance_suffix(path)
        if suffix == ".csv" and thing.stock:
            raise InputError("a table holds no stock; write .json, or give --sourcing")
        return (
            order_table(thing, path) if suffix == ".csv" else render_json(instance_to_dict(thing))
        )
    if not isinstance(thing, Plan):
        raise InputError(f"only an Instance or a Plan can be written, not {brief(thing)}")
    if suffix == ".json":
        return render_json(plan_to_dict(thing))
    if suffix != ".csv":
        raise InputError("a plan is written to a .json file, or to a .csv pick sheet")
    if instance is None:
        raise InputError("a pick sheet needs the plan's instance: write(plan, path, instance)")
    return pick_sheet(thing, instance)
