"""Pickles of a dataclass that has gained fields since it was first released."""

from dataclasses import Field, fields
from typing import Any, ClassVar


class PickleCompatible:
    """Pickled as the list of its fields' values. New fields go last, with a plain default."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def __getstate__(self) -> list[object]:
        return [getattr(self, field.name) for field in fields(self)]

    def __setstate__(self, state: list[object]) -> None:
        vars(self).update(zip((field.name for field in fields(self)), state, strict=False))
