"""A stock pymoo GA as the router."""

from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling

import pickopt

ga = GA(
    pop_size=30,
    sampling=PermutationRandomSampling(),
    crossover=OrderCrossover(),
    mutation=InversionMutation(),
)
wave = pickopt.generate(3, lines=12)
plan = pickopt.solve(wave, router=ga, settings={"router.n_gen": 30})
print(plan.time, plan.carried)
