"""Tell that two lists are one, under whatever names."""

from collections import defaultdict
from collections.abc import Hashable, Mapping

from pickopt._campaigns.define.instances import GroupMember
from pickopt._campaigns.define.methods import Part
from pickopt._files.layout_json import layout_to_dict
from pickopt._model.instance import Instance, PickList

_PLACES_THAT_IDENTIFY = 4  # this many equal places are no accident


def content_of(pick_list: PickList) -> frozenset[str]:
    """What identifies a list: its places or, if they are few, its whole lines."""
    content = frozenset(repr(line.place) for line in pick_list.lines)
    if len(content) >= _PLACES_THAT_IDENTIFY:
        return content
    return frozenset(repr((x.sku, x.place, float(x.volume), x.order)) for x in pick_list.lines)


def repeated(problems: Mapping[str, tuple[GroupMember, Part]]) -> list[tuple[str, str]]:
    """Pairs of names: each problem that repeats an earlier one, and that earlier one."""
    seen: dict[Hashable, list[tuple[str, Instance]]] = defaultdict(list)
    repeats = []
    for name, (member, part) in problems.items():
        if not part:  # whole waves are told apart as they are loaded
            continue
        own = member.instance
        cart = own.picker if len(part) > 1 else None  # it has no say in a single tour
        alike = seen[cart, *(content_of(own.lists[index]) for index in part)]
        if twin := next((known for known, other in alike if _have_equal_layouts(own, other)), None):
            repeats.append((name, twin))
        else:
            alike.append((name, own))
    return repeats


def _have_equal_layouts(one: Instance, other: Instance) -> bool:
    return one.layout is other.layout or layout_to_dict(one.layout) == layout_to_dict(other.layout)
