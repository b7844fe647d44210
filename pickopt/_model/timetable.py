"""Who walks each tour, and when. Plans, strategies and kernels all take their times from here."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
from numpy.typing import ArrayLike

from pickopt._common.errors import InvalidPlanError
from pickopt._common.types import Floats
from pickopt._common.values import brief, is_number, is_whole
from pickopt._model.instance import Instance
from pickopt._model.tour import ImpliedStart, Tour

LATE_AFTER = 1e-6  # seconds past the due time; less is rounding
_SLACK = 1e-6
_MOST_OVERLAP = 0.1  # seconds, however late the clock is


def start_and_end(free: float, release: float, seconds: float) -> tuple[float, float]:
    """When a tour starts and ends, if it starts as early as it may. `kit.inline` can compile this.

    Parameters
    ----------
    free
        When its picker is free.
    release
        The last release of the orders that it picks for.
    seconds
        How long it takes.
    """
    start = max(free, release)
    return start, start + seconds


def seconds_since(zero: float, times: ArrayLike) -> Floats:
    """Some `times` counted from `zero`, without the rounding noise of that subtraction.

    A search that works on these takes the same steps wherever the clock has its zero.
    """
    return np.round(np.asarray(times, dtype=float) - zero, 9 if abs(zero) < 1e6 else 5)


def ready_times(instance: Instance) -> list[float]:
    """For each picker, the second from which a first tour may start: 0, unless under way."""
    return list(getattr(instance, "_ready", [0.0] * instance.picker.count))


def first_starts(instance: Instance) -> Floats:
    """`ready_times`, or the first release of a list if that is later."""
    releases = instance._times.list_releases[np.diff(instance._table.starts) > 0]
    return np.maximum(ready_times(instance), releases.min() if len(releases) else 0.0)


def release_of(instance: Instance, tour: Tour) -> float:
    """The second from which a tour may start: the last release of an order that it picks for."""
    if not instance.release_times:
        return 0.0
    table, times = instance._table, instance._times
    try:
        rows = [table.starts[table.index[pick.list]] + pick.line for pick in tour.picks]
        own = times.list_releases[table.index[tour.list]]
        return float(times.line_releases[rows].max(initial=own))
    except (LookupError, TypeError):
        return 0.0  # it names what the instance lacks, which is for the check to say


def scheduled(
    instance: Instance, tours: Sequence[Tour], not_before: Sequence[float] = ()
) -> tuple[Tour, ...]:
    """The tours in the order of their starts, with the pickers and starts that they lacked.

    Tours without a picker go, in the order given, to the first free one. Those without a start
    begin when their picker is free, their orders are released, and `not_before[k]` has come.
    """
    count, free = instance.picker.count, ready_times(instance)
    _require_pickers_and_starts(tours, count)
    stated = any(not_before) or any(tour._stated_start is not None for tour in tours)
    if not (count > 1 or instance.release_times or any(free) or stated):
        return back_to_back(tours)
    # Rounding noise must not decide who is free first. Some entries may become outdated.
    queue = sorted((round(time, 6), picker) for picker, time in enumerate(free))
    done = []
    for run in _tied_by_carrying(tours):
        picker = next((tours[k].picker for k in run if tours[k].picker is not None), None)
        while picker is None:
            time, first = heapq.heappop(queue)
            picker = first if time == round(free[first], 6) else None
        for k in run:
            tour = tours[k]
            who, start = picker if tour.picker is None else tour.picker, tour._stated_start
            if start is None:
                release = max(release_of(instance, tour), not_before[k] if not_before else 0.0)
                start, _ = start_and_end(free[who], release, tour.time)
            done.append(replace(tour, picker=int(who), start=float(start)))
            free[who] = max(free[who], done[-1].end)
            heapq.heappush(queue, (round(free[who], 6), who))
    return tuple(sorted(done, key=attrgetter("start")))


def back_to_back(tours: Sequence[Tour]) -> tuple[Tour, ...]:
    """The tours with what they lack: picker 0, and a start as soon as the picker is free."""
    free: dict[int, float] = {}
    done = []
    for tour in tours:
        picker, start = tour.picker or 0, tour._stated_start
        if start is None:
            start = ImpliedStart(free.get(picker, 0.0))
        if tour.picker is None or tour.start != start:
            tour = replace(tour, picker=picker, start=start)
        done.append(tour)
        free[picker] = tour.end if is_number(start) and is_number(tour.time) else 0.0
    return tuple(done)


def by_picker(tours: Sequence[Tour]) -> dict[int, list[Tour]]:
    """The tours of each picker who has any, in the order given."""
    found: dict[int, list[Tour]] = {}
    for tour in tours:
        found.setdefault(tour.picker or 0, []).append(tour)
    return found


def check_timetable(instance: Instance, tours: Sequence[Tour]) -> None:
    """Raise `InvalidPlanError` if a tour starts before its picker is back, or before a release."""
    _require_pickers_and_starts(tours, instance.picker.count)
    free = ready_times(instance)
    for number, tour in enumerate(tours, start=1):
        start, back = tour.start or 0.0, free[tour.picker or 0]
        if start < back - min(_SLACK * max(back, 1), _MOST_OVERLAP):
            cause = f"picker {tour.picker} is free at {back:.10g}"
        elif start < (release := release_of(instance, tour)) - _SLACK:
            cause = f"an order that it picks for is released at {release:.10g}"
        else:
            free[tour.picker or 0] = tour.end
            continue
        raise _tour_error(number, tour, f"it starts at {start:.10g}, before {cause}")


def _require_pickers_and_starts(tours: Sequence[Tour], n_pickers: int) -> None:
    """Raise `InvalidPlanError` if a tour states an unknown picker, or a start that is no number."""
    for number, tour in enumerate(tours, start=1):
        if not (tour.picker is None or (is_whole(tour.picker) and 0 <= tour.picker < n_pickers)):
            known = "the only picker is 0" if n_pickers == 1 else f"they are 0 to {n_pickers - 1}"
            raise _tour_error(number, tour, f"there is no picker {brief(tour.picker)}; {known}")
        start = tour._stated_start
        if not (start is None or (is_number(start) and abs(start) < 1e100)):
            raise _tour_error(
                number, tour, f"its start must be a finite number, not {brief(start)}"
            )


def _tour_error(number: int, tour: Tour, cause: str) -> InvalidPlanError:
    return InvalidPlanError(f"tour {number} (list {tour.list!r}): {cause}")


def _tied_by_carrying(tours: Sequence[Tour]) -> Iterator[range]:
    """The runs of consecutive tours that one picker must walk, since they carry for each other."""
    position = {tour.list: k for k, tour in enumerate(tours)}
    first = last = 0
    for k, tour in enumerate(tours):
        last = max(last, k, *(position.get(name, k) for name in {x.list for x in tour.picks}))
        if last == k:
            yield range(first, k + 1)
            first = k + 1
