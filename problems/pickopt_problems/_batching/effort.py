"""What a search is told about a batching problem: which orders are alike, and how long to run."""

import numpy as np

from pickopt import Algorithm
from pickopt.kit import Ints, Layout
from pickopt_problems._batching.lists import Lists
from pickopt_problems._batching.scorer import Places

_LANDMARKS = 32
_STOPS_AT_ONCE = 500


def profiles_of(places: Places, layout: Layout) -> Ints:
    """For each order, how near it comes to some stops spread over the floor, from 0 to 1,000."""
    stops = places.stops
    picked = np.linspace(0, len(stops) - 1, min(len(stops), _LANDMARKS)).astype(int)
    landmarks = stops[picked]
    rows = [np.zeros((0, len(landmarks)))]
    for start in range(0, len(stops), _STOPS_AT_ONCE):
        matrix = layout.distances(np.append(landmarks, stops[start : start + _STOPS_AT_ONCE]))
        rows.append(matrix[1 + len(landmarks) :, 1 : 1 + len(landmarks)])
    ways = np.concatenate(rows)
    ways *= 1000 / (ways.max(initial=0) or 1)
    profiles = [ways[own].min(axis=0, initial=1000) for own in places.each]
    return np.array(profiles, dtype=np.int16).reshape(len(places.each), len(landmarks))


def default_iterations(places: Places, lists: Lists, layout: Layout, router: Algorithm) -> int:
    return 1000000
