"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from pickopt._model.instance import Picker, PickList
from pickopt._model.layouts.base import Layout


@dataclass(frozen=True)
class Content:
    """A file's content, before the options and the batching apply: nothing need fit the cart."""

    name: str
    layout: Layout
    picker: Picker
    groups: Sequence[PickList]
    batched: bool = True  # whether the groups are pick lists; if not, they are orders
