"""What the routers' compiled lengths share."""

from pickopt import BlocksLayout


def from_the_depot(layout: BlocksLayout) -> tuple[float, float]:
    """Where the depot's way meets its cross aisle, and the length of that way there and back."""
    return min(max(layout.door[0], 0.0), layout.width), 2 * abs(layout.depot[1] - layout.door[1])
