"""What the routers' compiled lengths share."""

from pickopt import BlocksLayout


def from_the_depot(layout: BlocksLayout) -> tuple[float, float]:
    """The x at which the depot joins its cross aisle, and the round trip from the depot to it."""
    return min(max(layout.door[0], 0.0), layout.width), 2 * abs(layout.depot[1] - layout.door[1])
