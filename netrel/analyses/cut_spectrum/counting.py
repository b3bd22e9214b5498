"""Counts the working states by their number of failures of each type, exactly.

With weight 1 for up, and one unknown for the down weights of each type, a tape gives the polynomial
whose coefficients are those counts. It is evaluated at enough points modulo enough primes, then
interpolated and recombined, so the kernel needs no long integers.

The points are those of the integer grid that equal the exponents of a possible term. So a limit on
the total degree saves points, also with several unknowns.
"""

import math
from functools import cache, partial, reduce

import numpy as np

from netrel._core.base.guard import Guard, check_time
from netrel._core.tape.modular import PRIMES_BELOW, ModularProgram
from netrel._support.budget import Budget
from netrel._support.self_checks import require_identity
from netrel._support.typing import Flags, Integers
from netrel.analyses.cut_spectrum.parts import Counts, Parts
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import RUNS_TO_RECORD, Solver

# The estimated work for one point and one prime: per term of the tape, and per step of the
# interpolation.
_WORK_PER_TERM = 0.015
_WORK_PER_DIFFERENCE = 1
_WORK_PER_ADDITION = 1  # of two counts, on average over the growing array
_BYTES_PER_VALUE = 32  # The memory to allow for the polynomial's value at one point and prime.
_EXACT_ARRAYS = 3  # held at once: the working sets, all sets, and the failing sets
_POINTS_AT_ONCE = 4096  # More points per call take fewer calls, and more memory for the weights.
_RESIDUES_AT_ONCE = 10_000  # are recombined between two looks at the clock


def runs_to_count(parts: Parts) -> float:
    """Return about how many runs of the engine the counts cost, which the planner must know."""
    prime_count = parts.total / math.log2(PRIMES_BELOW)
    return RUNS_TO_RECORD + _WORK_PER_TERM * parts.entry_count * prime_count


def count_working(solver: Solver, parts: Parts, needed: int) -> Counts:
    """Return the number of working states, by the number of parts of each type that are down.

    Every working state has at least `needed` parts up, which limits the degree of the polynomial.
    """
    variables = parts.of(solver.elements)  # The solver leaves out elements that cannot matter.
    degree = max(variables.total - needed, 0)
    exponents = [np.arange(min(size, degree) + 1) for size in variables.sizes]
    primes = _primes_exceeding(_largest_count(variables, degree))
    with solver.explained():
        size_for_values = _BYTES_PER_VALUE * len(primes) * math.prod(map(len, exponents))
        solver.budget.require(max(size_for_values, _EXACT_ARRAYS * parts.exact_bytes))
    is_term = reduce(np.add.outer, exponents) <= degree

    circuit = solver.record()
    evaluating = int(is_term.sum()) * circuit.tape.term_count * _WORK_PER_TERM
    interpolating = is_term.size * sum(is_term.shape) * _WORK_PER_DIFFERENCE
    widening = (parts.total - variables.total) * parts.entry_count * _WORK_PER_ADDITION
    solver.check_work(len(primes) * (evaluating + interpolating) + widening)
    with solver.explained():
        values = _evaluate(circuit, variables, is_term, primes, solver.budget)
        counts = _recombine(_interpolate(values, is_term, primes), primes)
        for axis, (size, relevant) in enumerate(zip(parts.sizes, variables.sizes, strict=True)):
            counts = _with_irrelevant_parts(counts, axis, size - relevant)
    working = np.zeros([size + 1 for size in parts.sizes], object)
    working[tuple(map(slice, counts.shape))] = counts
    return working


def _largest_count(variables: Parts, degree: int) -> int:
    """Return an upper bound on the counts, if at most `degree` parts are down."""

    def most_sets(size: int) -> int:
        return math.comb(size, min(degree, size // 2))

    return min(most_sets(variables.total), math.prod(map(most_sets, variables.sizes)))


def _with_irrelevant_parts(counts: Counts, axis: int, part_count: int) -> Counts:
    """Return the counts with so many more parts of one type, whose states do not matter.

    Such a part may be up or down, so it multiplies the polynomial by 1 + x.
    """
    counts = counts.swapaxes(axis, 0)
    for _ in range(part_count):
        check_time()
        counts = np.concatenate([counts[:1], counts[1:] + counts[:-1], counts[-1:]])
    return counts.swapaxes(axis, 0)


def _evaluate(
    circuit: Circuit, variables: Parts, is_point: Flags, primes: list[int], budget: Budget
) -> Integers:
    """Return the polynomial of the working states at the flagged points of the integer grid.

    The first axis of the result is the prime. Variables of one type and one number of parts form a
    *group*, whose members have the same weights.
    """
    groups: dict[tuple[int, int], int] = {}  # numbers them by their type and number of parts
    keys = zip(variables.types.tolist(), variables.counts.tolist(), strict=True)
    group_of_variable = np.array([groups.setdefault(key, len(groups)) for key in keys], np.int32)
    free_memory = budget.memory - circuit.tape.nbytes
    program = ModularProgram(circuit.tape, group_of_variable, len(groups), Guard(free_memory))
    free_memory -= program.nbytes
    points = np.flatnonzero(is_point)
    sizes = variables.sizes

    def values_modulo(prime: int, _: Budget) -> Integers:
        values = np.zeros(is_point.size, np.int64)
        for start in range(0, len(points), _POINTS_AT_ONCE):
            check_time()
            chosen = points[start : start + _POINTS_AT_ONCE]
            coordinates = np.unravel_index(chosen, is_point.shape)
            # An element is down in every state of its parts but one.
            down = np.empty((len(chosen), len(groups)), np.int64)
            for column, (kind, length) in enumerate(groups):
                down[:, column] = (_all_states(coordinates[kind], length, prime) - 1) % prime
            working, failing = program.totals(down, prime, Guard(free_memory))
            every_state = np.ones(len(chosen), np.int64)
            for x, size in zip(coordinates, sizes, strict=True):
                every_state = every_state * _all_states(x, size, prime) % prime
            require_identity(
                np.array_equal((working + failing) % prime, every_state),
                "the working and the failing states together are all states",
            )
            values[chosen] = working
        return values.reshape(is_point.shape)

    jobs = [partial(values_modulo, prime) for prime in primes]
    return np.array(circuit.side_by_side(jobs, budget))


def _all_states(x: Integers, part_count: int, prime: int) -> Integers:
    """Return the weight of all states of so many parts, (1 + x)**part_count, modulo a prime."""
    base = 1 + x
    power = base if part_count else np.ones_like(x)
    for bit in f"{part_count:b}"[1:]:  # square and multiply
        power = power * power % prime
        if bit == "1":
            power = power * base % prime
    return power


@cache
def _prime_below(limit: int) -> int:
    """Return the largest prime below a large `limit`, found by trial division."""
    divisors = np.arange(2, math.isqrt(limit) + 1)
    candidates = range(limit - 1, limit // 2, -1)
    return next(number for number in candidates if number % 2 and (number % divisors).all())


def _primes_exceeding(bound: int) -> list[int]:
    """Return just enough primes for their product to exceed `bound`."""
    chosen = [_prime_below(PRIMES_BELOW)]
    product = chosen[0]
    while product <= bound:
        chosen.append(_prime_below(chosen[-1]))
        product *= chosen[-1]
    return chosen


def _interpolate(values: Integers, is_term: Flags, primes: list[int]) -> Integers:
    """Turn a polynomial's values into its coefficients, in place. The first axis is the prime.

    This is Newton's interpolation by divided differences, along one axis after another. A
    difference depends only on the points at or below its own. So those of the terms need no other
    values, and all others are known to be zero.
    """
    modulus = np.array(primes).reshape([-1] + [1] * is_term.ndim)
    views = [values.swapaxes(axis, -1) for axis in range(1, values.ndim)]
    for table in views:
        for order in range(1, table.shape[-1]):
            check_time()
            inverse = np.array([pow(order, -1, prime) for prime in primes]).reshape(modulus.shape)
            differences = table[..., order:] - table[..., order - 1 : -1]
            table[..., order:] = differences * inverse % modulus
    values *= is_term
    # Turn Newton's form into powers of x, by multiplying out the factors (x - point).
    for table in views:
        for point in range(table.shape[-1] - 2, 0, -1):
            check_time()
            shifted = point * table[..., point + 1 :]
            table[..., point:-1] = (table[..., point:-1] - shifted) % modulus
    return values


def _recombine(residues: Integers, primes: list[int]) -> Counts:
    """Return the integers that have these residues (Chinese remainder theorem).

    The first axis of `residues` is the prime.
    """
    product = math.prod(primes)
    # Each of these numbers is 1 modulo its own prime, and 0 modulo all the others.
    basis = [product // prime * pow(product // prime, -1, prime) for prime in primes]
    columns = residues.reshape(len(primes), -1)
    counts = np.empty(columns.shape[1], object)
    step = 1 + _RESIDUES_AT_ONCE // len(primes)
    for start in range(0, len(counts), step):
        check_time()
        chosen = slice(start, start + step)
        counts[chosen] = np.array(basis, object) @ columns[:, chosen].astype(object) % product
    return counts.reshape(residues.shape[1:])
