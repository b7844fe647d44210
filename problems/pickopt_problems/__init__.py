"""Each decision of a plan as a pymoo problem."""

from typing import TYPE_CHECKING

from pickopt.kit import export_lazily

if TYPE_CHECKING:
    from pickopt_problems._assignment.problem import AssignmentProblem as AssignmentProblem
    from pickopt_problems._batching.problem import BatchingProblem as BatchingProblem
    from pickopt_problems._draft import Draft as Draft
    from pickopt_problems._draft import Partition as Partition
    from pickopt_problems._draft import Steps as Steps
    from pickopt_problems._routing import RoutingProblem as RoutingProblem
    from pickopt_problems._selection import SelectionProblem as SelectionProblem
    from pickopt_problems._sequencing import SequencingProblem as SequencingProblem
    from pickopt_problems._storage.slotting import SlottingProblem as SlottingProblem
    from pickopt_problems._storage.sourcing import SourcingProblem as SourcingProblem
    from pickopt_problems._tours import reinsertion_cost as reinsertion_cost
    from pickopt_problems._tours import tour_length as tour_length
else:
    __all__, __getattr__, __dir__ = export_lazily(__name__)
