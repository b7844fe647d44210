"""A DEAP crossover inside GASA. The rest of the loop stays compiled."""

from deap import tools

import pickopt
from pickopt_algorithms import GASA

router = GASA(crossover=tools.cxPartialyMatched)
print(pickopt.solve(pickopt.generate(5), "traditional", router).distance)
