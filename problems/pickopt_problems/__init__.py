"""Routing, selection and sequencing as pymoo problems."""

from pickopt_problems._routing import RoutingProblem
from pickopt_problems._selection import SelectionProblem
from pickopt_problems._sequencing import SequencingProblem

__all__ = ["RoutingProblem", "SelectionProblem", "SequencingProblem"]
