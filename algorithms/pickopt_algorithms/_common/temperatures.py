"""The settings that all annealing algorithms check alike."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeAlias

from msgspec import Meta

from pickopt import InputError

CoolingRate: TypeAlias = Annotated[float, Meta(gt=0, lt=1)]


def require_cooling(settings: Mapping[str, Any]) -> None:
    """Refuse a `t_end` above `t_start`."""
    t_start, t_end = settings.get("t_start"), settings.get("t_end")
    if t_start is not None and t_end and t_end > t_start:
        raise InputError(f"t_end={t_end:g} is above t_start={t_start:g}")
