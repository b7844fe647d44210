"""What the algorithms that build a single answer share."""

from dataclasses import fields

from pickopt import Algorithm, BlocksLayout
from pickopt.kit import Budget


class OnePass(Algorithm):
    """The base of algorithms that build one answer without searching, and so need no budget."""

    def idle_reasons(self) -> dict[str, str]:
        return {limit.name: "it builds one answer, and does not search" for limit in fields(Budget)}


def from_the_depot(layout: BlocksLayout) -> tuple[float, float]:
    """The x at which the depot joins its cross aisle, and the round trip from the depot to it."""
    return min(max(layout.door[0], 0.0), layout.width), 2 * abs(layout.depot[1] - layout.door[1])
