"""What every reader returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from pickopt._common.errors import InputError
from pickopt._model.instance import Batched, Instance, Picker, PickList
from pickopt._model.layouts.base import Layout
from pickopt._model.layouts.blocks import BlocksLayout
from pickopt._model.stock import Stock


@dataclass(frozen=True)
class Content:
    """A file's content, before the options and the batching apply: nothing need fit the cart."""

    name: str
    layout: Layout
    picker: Picker
    groups: Sequence[PickList]
    batched: bool = True  # whether the groups are pick lists; if not, they are orders
    release_times: Mapping[str, float] = field(default_factory=dict)
    due_times: Mapping[str, float] = field(default_factory=dict)
    stock: Sequence[Stock] = ()

    def instance(self, lists: Sequence[PickList], batching: Batched | None = None) -> Instance:
        """The instance that has the lines in these lists."""
        return Instance(
            self.name,
            self.layout,
            self.picker,
            lists,
            batching=batching,
            release_times=self.release_times,
            due_times=self.due_times,
            stock=self.stock,
        )

    def one_way(self) -> "Content":
        """The same content on a floor with one-way aisles."""
        if not isinstance(self.layout, BlocksLayout):
            raise InputError("--one-way needs a blocks layout; a graph states its one-way `arcs`")
        floor = Instance("", self.layout, Picker(None), self.groups, stock=self.stock).one_way()
        return replace(self, layout=floor.layout, groups=floor.lists, stock=floor.stock)
