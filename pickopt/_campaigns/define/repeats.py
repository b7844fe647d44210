"""Tell that two lists are one, under whatever names."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping

from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.methods import Part
from pickopt._common.errors import InputError
from pickopt._files.documents import render_json
from pickopt._files.layout_json import layout_to_dict
from pickopt._model.instance import Instance, PickList
from pickopt._model.layouts.blocks import BlocksLayout

_PLACES_THAT_IDENTIFY = 4  # this many equal places are no accident

Problems = Mapping[str, tuple[GroupMember, Part]]  # by name


def _content_of(pick_list: PickList) -> frozenset[str]:
    """What identifies a list: its places or, if they are few, its whole lines."""
    content = frozenset(repr(line.place) for line in pick_list.lines)
    if len(content) >= _PLACES_THAT_IDENTIFY:
        return content
    return frozenset(repr((x.sku, x.place, float(x.volume), x.order)) for x in pick_list.lines)


def repeated(problems: Problems) -> list[tuple[str, str]]:
    """Pairs of names: each problem that repeats an earlier one, and that earlier one."""
    seen: dict[Hashable, list[tuple[str, Instance]]] = defaultdict(list)
    repeats = []
    for name, (member, part) in problems.items():
        if not part:  # whole waves are told apart as they are loaded
            continue
        own = member.instance
        cart = own.picker if len(part) > 1 else None  # it has no say in a single tour
        alike = seen[cart, *(_content_of(own.lists[index]) for index in part)]
        if twin := next((known for known, other in alike if _have_equal_layouts(own, other)), None):
            repeats.append((name, twin))
        else:
            alike.append((name, own))
    return repeats


def _have_equal_layouts(one: Instance, other: Instance) -> bool:
    return one.layout is other.layout or layout_to_dict(one.layout) == layout_to_dict(other.layout)


def require_unseen(training: Iterable[Problems], test: Iterable[Problems]) -> None:
    """Raise `InputError` if a tuning's training and test share a list, under whatever name."""
    seen = dict(_lists(training))
    for content, name in _lists(test):
        if content in seen:
            raise InputError(
                f"the test's {name} is the training's {seen[content]}, so it is not unseen. "
                "A generated wave begins with the lists of any shorter one of the same seed, "
                "and `count` takes consecutive seeds"
            )


def _lists(sets: Iterable[Problems]) -> Iterator[tuple[Hashable, str]]:
    """Each list in some groups: what identifies it, and its name for a message."""
    members = {id(m): m for posed in sets for m, _ in posed.values()}
    for member in members.values():
        if not isinstance(member.instance, Instance):
            yield member.digest, repr(member.name)
            continue
        layout = member.instance.layout
        # An aisle and a position mean the same in any warehouse; a node's name does not.
        floor = "" if isinstance(layout, BlocksLayout) else render_json(layout_to_dict(layout))
        for pick_list in member.instance.lists:
            if content := _content_of(pick_list):
                yield (floor, content), f"list {pick_list.id!r} of {member.name!r}"
