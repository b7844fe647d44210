"""What the problems and the algorithms must agree on for compiled code to replace Python."""

from numba import types

# The signature of the function that `Algorithm.compiled_length` returns.
LENGTH_SIGNATURE = types.float64(types.int64[::1])
# The methods that define a problem's objective. Overriding one rules out the compiled form.
COST_METHODS = "cost", "constraints", "kernels", "evaluate", "do", "_evaluate"
