"""Sizes past which input is refused at once. docs/formats.md lists the main ones."""

from pickopt._common.errors import InputError

FILE_BYTES = 256 * 2**20
TOML_BYTES = 2**20
UNPACKED_BYTES = 2**30  # of a workbook
NESTING = 32
COLUMNS = 1_000

LINES = 2_000_000
LISTS = 200_000
LINES_IN_LIST = 10_000

NODES = 1_000_000
EDGES = 5_000_000
CITIES = 3_000  # their complete graph stays within EDGES and FILE_BYTES

# Between these, no sum of lengths, volumes or times can overflow.
LARGEST_NUMBER = 1e15
SMALLEST_POSITIVE = 1e-9


def require_at_most(count: int, limit: int, what: str) -> None:
    """Raise `InputError` if there are more of `what` than `limit`."""
    if count > limit:
        raise InputError(f"too many {what}: the limit is {limit:,}")
