import time

import numba

import pickopt
from pickopt.kit import Budget, Problem, clock, kernel


@kernel
def read_in_a_kernel():
    return clock()


def compile_slowly(seconds):
    """Compile a function whose typing takes so many seconds."""

    def slow():
        pass

    @numba.extending.overload(slow)
    def typed():
        time.sleep(seconds)
        return lambda: None

    numba.njit(lambda: slow())()


def test_python_and_kernels_read_one_clock_that_leaves_compiling_out():
    read_in_a_kernel()
    wall, before = time.perf_counter(), clock()
    compile_slowly(0.2)
    between, after = read_in_a_kernel(), clock()
    assert before <= between + 1e-6 <= after + 2e-6
    assert after - before <= time.perf_counter() - wall - 0.2


def test_the_clock_runs_on_after_compiling():
    compile_slowly(0)
    before = clock()
    time.sleep(0.01)
    assert min(clock(), read_in_a_kernel()) - before >= 0.009


def test_a_monitor_does_not_count_compiling():
    class Bits(Problem):
        genome = "bits"

    wall, monitor = time.perf_counter(), pickopt.Monitor(Bits(1), Budget(seconds=10))
    compile_slowly(0.2)
    assert monitor.elapsed <= time.perf_counter() - wall - 0.2


def test_the_clock_runs_on_if_the_wait_for_the_compiler_is_interrupted():
    read_in_a_kernel()
    numba.core.event.start_event("numba:compiler_lock")  # and then Ctrl-C, so no end follows
    before = clock()
    time.sleep(0.01)
    assert clock() - before >= 0.009
