"""Routing, selection and sequencing as pymoo problems."""

from pickopt_problems._routing import RoutingProblem
from pickopt_problems._selection import SelectionProblem
from pickopt_problems._sequencing import SequencingProblem
from pickopt_problems._tours import reinsertion_cost, tour_length

__all__ = [
    "RoutingProblem",
    "SelectionProblem",
    "SequencingProblem",
    "reinsertion_cost",
    "tour_length",
]
