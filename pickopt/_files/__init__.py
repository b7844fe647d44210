"""Everything that reads or writes users' files."""

from pickopt._files.plan_json import read_plan
from pickopt._files.reading import read
from pickopt._files.writing import write

__all__ = ["read", "read_plan", "write"]
