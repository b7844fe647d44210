"""Set up the draft of an assignment problem, and say how long a search of it should be."""

import math
from dataclasses import replace

import numpy as np

from pickopt_problems._assignment import steps, tours
from pickopt_problems._assignment.numbering import Numbering
from pickopt_problems._assignment.rules import Rules
from pickopt_problems._assignment.tours import LENGTH, WAITING, TourDraft
from pickopt_problems._draft import Steps

_STEPS = Steps(
    tours.take,
    tours.put,
    tours.price,
    tours.keep,
    tours.undo,
    tours.options,
    tours.members,
    tours.distance,
    valid=tours.valid,
    ruin=steps.ruin,
    recreate=steps.recreate,
)
_LEVELS = 2
_LONGEST_MERGED = 5_000  # lines: about what lists grow to in a cart that sets no limit
_FROZEN = 0.3  # a search that starts no hotter leaves the lists alone, and draws no noise
# Shares of the iterations, on tours of up to `_USUAL_LINES` lines. On longer ones these moves take
# longer than the others, so there are fewer.
_REVERSALS, _SWAPS, _EXCHANGES, _USUAL_LINES = 0.25, 0.12, 0.3, 36
# An iteration takes time in proportion to a tour's lines plus `_OVERHEAD`. The default budget, in
# those units, is so much for each line; on a small wave it is more, up to `_SMALL_WAVE` in all.
_OVERHEAD, _WORK, _WORK_IF_SMALL, _SMALL_WAVE = 15, 90_000, 400_000, 80_000_000


def make_draft(numbering: Numbering, rules: Rules) -> TourDraft:
    size, n_lines = numbering.n_tours, len(numbering.lines)
    longest = np.sort(np.bincount(numbering.line_bundles))[-rules.reach - 1 :].sum()
    shape = (_LEVELS + 1) * size, (n_lines if numbering.shares_lists else int(longest)) + 3
    waits = rules.reach if rules.max_staged < math.inf else 0
    draft = TourDraft(
        numbering.start.copy(),
        replace(_STEPS, ruin=steps.ruin_lists) if numbering.shares_lists else _STEPS,
        items=np.arange(n_lines),
        sizes=np.append(numbering.volumes, np.zeros(numbering.n_movable)),
        n_groups=size,
        lines=np.full(shape, n_lines, dtype=np.uint32),
        legs=np.zeros(shape),
        totals=np.zeros((shape[0], WAITING + waits)),
        counts=np.zeros(shape[0]),
        rules=rules,
        distances=numbering.distances,
        rows=numbering.rows,
        by_policy=numbering.wave.router.is_policy,
        homes=numbering.homes.copy(),
        used=numbering.size,
        is_changed=np.zeros((_LEVELS, size)),
        changed=np.zeros((_LEVELS, size)),
        n_changed=np.zeros(_LEVELS),
        kept_costs=np.zeros(_LEVELS),
        rearranged=True,
        kept_homes=numbering.homes.copy(),
        grouped=np.zeros(numbering.n_movable),
        starts=np.zeros(size + 1),
        filled=np.zeros(size + 1),
        targets=np.arange(size),
        changed_at=np.zeros(2),
        limited=min(rules.max_carry, rules.max_detour, rules.max_staged) < math.inf,
    )
    for tour, lines in enumerate(numbering.tours):
        ordered = sorted(lines, key=numbering.rows.__getitem__) if draft.by_policy else lines
        draft.lines[tour, 1 : len(lines) + 1], draft.counts[tour] = ordered, len(lines)
    draft.settle(True)
    _set_temperatures_and_shares(draft, numbering)
    return draft


def _set_temperatures_and_shares(draft: TourDraft, numbering: Numbering) -> None:
    rules, (hot, cold) = draft.rules, numbering.sketch.heat
    walking = draft.totals[: numbering.size, LENGTH].sum() * rules.per_distance
    draft.unit = max(walking / max(len(numbering.lines), 1), abs(rules.per_line)) or 1.0
    draft.t_start, draft.t_end = hot * draft.unit, cold * draft.unit
    if hot > _FROZEN:
        draft.noise = 1.0
    if hot > _FROZEN and numbering.n_movable:
        share = min(_USUAL_LINES / _lines_a_tour(numbering), 1.0)
        reverses = rules.reach == 1 and not (numbering.shares_lists or draft.limited)
        draft.order_share = share * (_REVERSALS if reverses else _SWAPS)
        draft.exchange_share = share * _EXCHANGES * numbering.shares_lists


def _lines_a_tour(numbering: Numbering) -> float:
    """Lists that are free may merge until the carts are full."""
    count, n_lines = numbering.size, len(numbering.lines)
    if numbering.shares_lists and n_lines:
        carts = numbering.volumes.sum() / (numbering.wave.instance.picker.capacity or math.inf)
        if carts < 1:  # they will merge with those of other stretches too
            return min(n_lines / max(carts, 1e-9), _lines_in_wave(numbering), _LONGEST_MERGED)
        count = min(count, math.ceil(carts))
    return max(n_lines / max(count, 1), 1.0)


def _lines_in_wave(numbering: Numbering) -> int:
    return sum(map(len, numbering.wave.stops))


def usual_iterations(numbering: Numbering) -> float:
    """For the whole wave, if it is like the sketch. Time then grows in step with the lines."""
    n_lines = _lines_in_wave(numbering)
    work: float = max(n_lines * _WORK, min(n_lines * _WORK_IF_SMALL, _SMALL_WAVE))
    if numbering.reach > 1:  # harder, and each further tour within reach slows an iteration
        work *= 6 / (numbering.reach + 2)
    return work / (_lines_a_tour(numbering) + _OVERHEAD)
