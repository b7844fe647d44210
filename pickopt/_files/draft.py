"""What every reader returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from pickopt._model.instance import Picker, PickList
from pickopt._model.layouts.base import Layout


@dataclass(frozen=True)
class Draft:
    """A file's content before the cart and the batching are settled, so nothing need fit yet."""

    name: str
    layout: Layout
    picker: Picker
    groups: Sequence[PickList]
    batched: bool = True  # whether the groups are pick lists; if not, they are orders
