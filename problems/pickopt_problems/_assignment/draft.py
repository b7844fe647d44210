"""Set up the draft of an assignment problem, and say how long a search of it should be."""

import math
from dataclasses import replace

import numpy as np

from pickopt.kit import STEP, Floats, require_memory
from pickopt_problems._assignment import steps, tours
from pickopt_problems._assignment.measuring import FIRST_OF_TOUR, LENGTH, MAKESPAN, STAGED
from pickopt_problems._assignment.numbering import Numbering
from pickopt_problems._assignment.rules import Decoder
from pickopt_problems._assignment.tours import TourDraft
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
# Under a goal that is not linear: the shares of recreates with a random bias, the second for a
# measure that cannot price a line; and of ruins that lower a shelf, if the goal counts them.
_BIASED, _BIASED_BLINDLY, _LOWERING = 0.1, 0.5, 0.05
_SAMPLES = 30  # moves, to learn the scale of a user's measure
# An iteration takes time in proportion to a tour's lines plus `_OVERHEAD`. The default budget, in
# those units, is so much for each line; on a small wave it is more, up to `_SMALL_WAVE` in all.
_OVERHEAD, _WORK, _WORK_IF_SMALL, _SMALL_WAVE = 15, 90_000, 400_000, 80_000_000
_IF_MEASURED, _IF_BALANCED, _FEW_LINES = 0.75, 1.15, 5_000


def make_draft(numbering: Numbering, rules: Decoder) -> TourDraft:
    """The draft of the sketch's own tours. Call `tune` on it before it is searched."""
    size, n_lines, active = numbering.n_tours, len(numbering.lines), rules.measurer.active
    longest = np.sort(np.bincount(numbering.line_bundles))[-rules.reach - 1 :].sum()
    if numbering.shares_lists:
        longest = np.searchsorted(np.sort(numbering.volumes).cumsum(), rules.room, "right") + 1
    longest = max(int(longest), *map(len, numbering.tours), 0)
    shape = (_LEVELS + 1 + active) * size, longest + 3
    require_memory(12 * shape[0] * shape[1], f"a search of {size:,} tours", "assign fewer at once")
    own = replace(_STEPS, ruin=steps.ruin_lists) if numbering.shares_lists else _STEPS
    distances, symmetric = numbering.distances, numbering.wave.instance.layout.symmetric
    draft = TourDraft(
        numbering.start.copy(),
        own,
        items=np.arange(n_lines),
        sizes=numbering.gene_volumes,
        n_groups=max(size, numbering.n_pickers),
        lines=np.full(shape, n_lines, dtype=np.uint32),
        legs=np.zeros(shape),
        totals=np.zeros((shape[0], rules.totals.shape[1])),
        counts=np.zeros(shape[0]),
        rules=rules,
        distances=distances,
        arrivals=np.empty((0, 0)) if symmetric else distances.T,
        rows=numbering.rows,
        by_policy=numbering.wave.router.is_policy,
        used=numbering.size,
        strictness=numbering.sketch.strictness,
        is_changed=np.zeros((_LEVELS, size)),
        changed=np.zeros((_LEVELS, size)),
        rearranged=True,
        best_values=np.zeros_like(rules.measurer.values),
        best_excess=np.inf,
        grouped=np.zeros(numbering.n_movable),
        starts=np.zeros(size + 1),
        filled=np.zeros(size + 1),
        targets=np.arange(size),
        limited=min(rules.max_carry, rules.max_detour, rules.max_staged) < math.inf,
        **{
            name: np.zeros(2) for name in ("n_changed", "kept_costs", "kept_weighted", "changed_at")
        },
        **{f"{copy}homes": numbering.homes.copy() for copy in ("", "kept_", "best_")},
        **{f"{copy}pickers": numbering.pickers.copy() for copy in ("", "kept_", "best_")},
    )
    for tour, lines in enumerate(numbering.tours):
        ordered = sorted(lines, key=numbering.rows.__getitem__) if draft.by_policy else lines
        draft.lines[tour, 1 : len(lines) + 1], draft.counts[tour] = ordered, len(lines)
    return draft


def tune(draft: TourDraft, numbering: Numbering) -> None:
    """Work out a new draft's cost, and set its temperatures, weights and shares of the moves."""
    rules, terms, (hot, cold) = draft.rules, numbering.terms, numbering.sketch.heat
    draft.settle(True)
    walking = draft.totals[: numbering.size, LENGTH].sum() * rules.per_distance
    draft.unit = max(walking / max(len(numbering.lines), 1), abs(rules.per_line)) or 1.0
    active = rules.measurer.active
    if hot > _FROZEN:
        draft.noise = 1.0
    if (hot > _FROZEN or active) and numbering.n_movable:
        share = min(_USUAL_LINES / _lines_per_tour(numbering), 1.0)
        reverses = rules.reach == 1 and not (numbering.shares_lists or draft.limited)
        draft.order_share = share * (_REVERSALS if reverses else _SWAPS)
        draft.exchange_share = share * _EXCHANGES * numbering.shares_lists
    if active:
        draft.bias_share = _BIASED_BLINDLY if terms.of_plan else _BIASED
        draft.lowering_share = _LOWERING * bool(terms.used[STAGED])
        volume = float(numbering.volumes.sum()) / max(len(numbering.lines), 1)
        typical = _typical_changes(draft)
        draft.unit = terms.weigh(rules.measurer, draft.unit, volume, numbering.size, typical)
        draft.temperature = hot * draft.unit
        draft.settle(True)
    draft.t_start, draft.t_end = hot * draft.unit, cold * draft.unit


def _typical_changes(draft: TourDraft) -> Floats:
    """For each measure that is not built in, the median change by a move that changes it, or 0."""
    values = draft.rules.measurer.values[FIRST_OF_TOUR:]
    before, changes = values.copy(), []
    for sample in range(_SAMPLES if len(values) and len(draft.items) else 0):
        draft.own_ruin(2000 * sample * STEP % 2**62)
        draft.own_recreate((2000 * sample + 1000) * STEP % 2**62)
        changes += [] if draft.n_loose else [np.abs(values - before)]
        draft.settle(False)
    columns = np.reshape(changes, (len(changes), len(values))).T
    felt = (column[column > 1e-9 * abs(size)] for column, size in zip(columns, before, strict=True))
    return np.array([np.median(column) if len(column) else 0.0 for column in felt])


def _lines_per_tour(numbering: Numbering) -> float:
    """The mean number of lines a tour will have, if free lists merge until the carts are full."""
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
    """The default iterations for the whole wave, if its tours are like the sketch's."""
    n_lines = _lines_in_wave(numbering)
    work: float = max(n_lines * _WORK, min(n_lines * _WORK_IF_SMALL, _SMALL_WAVE))
    if numbering.reach > 1:  # harder, and each further tour within reach slows an iteration
        work *= 6 / (numbering.reach + 2)
    if numbering.terms.used[MAKESPAN] and n_lines <= _FEW_LINES:  # few lists are hard to share out
        work *= _IF_BALANCED
    elif numbering.measures_tours:  # each iteration measures the tours too
        work *= _IF_MEASURED
    return work / (_lines_per_tour(numbering) + _OVERHEAD)
