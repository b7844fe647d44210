"""Settings must be tested on lists that they were not tuned on."""

from collections.abc import Hashable, Iterator, Sequence

from pickopt._campaigns.define.groups import ProblemSet
from pickopt._campaigns.define.repeats import content_of
from pickopt._common.errors import InputError
from pickopt._files.documents import render_json
from pickopt._files.layout_json import layout_to_dict
from pickopt._model.layouts.blocks import BlocksLayout


def require_unseen(training: Sequence[ProblemSet], test: Sequence[ProblemSet]) -> None:
    """Raise `InputError` if the two share a list, under whatever name."""
    seen = dict(_lists(training))
    for content, name in _lists(test):
        if content in seen:
            raise InputError(
                f"the test's {name} is the training's {seen[content]}, so it is not unseen. "
                "A generated wave begins with the lists of any shorter one of the same seed, "
                "and `count` takes consecutive seeds"
            )


def _lists(sets: Sequence[ProblemSet]) -> Iterator[tuple[Hashable, str]]:
    """Each list in some groups: what identifies it, and its name for a message."""
    members = {id(m): m for posed in sets for m, _ in posed.problems.values()}
    for member in members.values():
        layout = member.instance.layout
        # An aisle and a position mean the same in any warehouse; a node's name does not.
        floor = "" if isinstance(layout, BlocksLayout) else render_json(layout_to_dict(layout))
        for pick_list in member.instance.lists:
            if content := content_of(pick_list):
                yield (floor, content), f"list {pick_list.id!r} of {member.name!r}"
