"""python tests/benchmarks/run.py [PART ...] prints the tables of docs/performance.md."""

import argparse
import os
import sys

sys.path.append(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))  # for the checker

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # one core each, numpy included
    os.environ[variable] = "1"


def main():
    from bits import bits
    from carrying import (
        ahead,
        joint_crowd,
        joint_measures,
        joint_team,
        rebatch,
        rebatch_kris,
        rebatch_tight,
    )
    from harness import DATA_OPTION
    from metaheuristics import metaheuristics, other_metaheuristics, plain_moves
    from objectives import objective
    from reading import reading
    from release import earlier
    from routing import operator, peers
    from startup import environments, startup, wheel
    from synergy import second_worker, synergy
    from teams import due_times, fronts, one_way, replanning, team
    from tenfold import tenfold
    from tours import cities, directed, pick_lists
    from waves import cores, growth, large, pipeline, python_cores, strategies

    functions = peers, operator, objective, pipeline, strategies, cores, python_cores, startup
    functions += growth, large, tenfold, reading, earlier, ahead, rebatch
    functions += team, due_times, replanning, one_way, fronts
    functions += synergy, second_worker, bits, pick_lists, directed, cities
    functions += joint_team, joint_crowd, joint_measures, rebatch_kris, rebatch_tight
    functions += environments, wheel, metaheuristics, other_metaheuristics, plain_moves
    parts = {function.__name__: function for function in functions}
    parser = argparse.ArgumentParser(description=__doc__, parents=[DATA_OPTION])
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    for name in set(chosen) - set(parts):
        parser.error(f"unknown part {name!r}; choose from {', '.join(parts)}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
