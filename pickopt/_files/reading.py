"""`read`: find a file's format, hand it to its reader, then settle the cart and the batching."""

from os import PathLike

from pickopt._files.documents import read_json
from pickopt._files.instance_json import instance_from_dict
from pickopt._instance import Instance


def read(path: str | PathLike[str]) -> Instance:
    """Read an instance."""
    return instance_from_dict(read_json(path), path)
