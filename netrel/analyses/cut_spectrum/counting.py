"""Counts the working states by their number of failures, exactly.

With weight 1 for up and x for down, a tape gives the polynomial whose coefficients are those
counts. It is evaluated at enough points modulo enough primes, then interpolated and recombined,
so the kernel needs no long integers.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from netrel._core.base.guard import check_time
from netrel._support.budget import Budget
from netrel._support.self_checks import require_identity
from netrel._support.typing import Integers
from netrel.methods.engine.circuit import Circuit
from netrel.methods.engine.exact import Solver

# Residues are centred on zero, so the product of two is below 2**52, and exact as a float.
_PRIMES_BELOW = 1 << 27
# The estimated work for one point and one prime: per term of the tape, and per step of the
# interpolation.
_WORK_PER_TERM = 0.1
_WORK_PER_DIFFERENCE = 1
_BYTES_PER_VALUE = 32  # The memory to allow for the polynomial's value at one point and prime.
_POINTS_AT_ONCE = 64  # More points per replay take fewer calls, and more memory for the weights.


def binomials(n: int) -> list[int]:
    """Return the binomial coefficients "n choose i", for i from 0 to n."""
    row = [1]
    for i in range(n):
        row.append(row[-1] * (n - i) // (i + 1))
    return row


def count_working(solver: Solver, parts: Integers, needed: int) -> list[int]:
    """Return, for each i, the number of ways for i parts to be down while the network works.

    `parts` has the number of identical parts in series that make up each element. Every working
    state has at least `needed` parts up, which limits the degree of the polynomial.
    """
    variable_parts = parts[solver.elements]  # The solver leaves out elements that cannot matter.
    size = int(variable_parts.sum())
    irrelevant_parts = int(parts.sum()) - size
    degree = max(size - needed, 0)
    point_count = degree + 1
    largest_count = math.comb(size, min(degree, size // 2))
    primes = _primes_exceeding(largest_count)

    circuit = solver.record()
    work_per_point = circuit.tape.term_count * _WORK_PER_TERM + degree * _WORK_PER_DIFFERENCE
    solver.check_work(len(primes) * point_count * work_per_point)
    with solver.explained():
        solver.budget.require(_BYTES_PER_VALUE * len(primes) * point_count)
        values = _evaluate(circuit, variable_parts, point_count, primes, solver.budget)
        counts = _recombine(_interpolate(values, primes), primes)
        # A part that cannot matter may be up or down, so it multiplies the polynomial by 1 + x.
        for _ in range(irrelevant_parts):
            check_time()
            counts = [up + down for up, down in zip([*counts, 0], [0, *counts], strict=True)]
    return counts + [0] * (size - degree)


def _evaluate(
    circuit: Circuit, variable_parts: Integers, point_count: int, primes: list[int], budget: Budget
) -> Integers:
    """Return the polynomial of the working states at x = 0, 1, 2, ..., with a row per prime."""
    size = int(variable_parts.sum())
    lengths, length_of_variable = np.unique(variable_parts, return_inverse=True)
    values = np.empty((len(primes), point_count), np.int64)
    for row, prime in zip(values, primes, strict=True):
        replay = circuit.replay("residues", budget, prime)
        for start in range(0, point_count, _POINTS_AT_ONCE):
            points = range(start, min(start + _POINTS_AT_ONCE, point_count))
            down = _down_weights(points, lengths.tolist(), prime).take(length_of_variable, axis=1)
            working, failing = replay.totals(np.ones_like(down), down)
            every_state = [pow(1 + point, size, prime) for point in points]
            require_identity(
                np.array_equal((working + failing) % prime, every_state),
                "the working and the failing states together are all states",
            )
            row[points] = working % prime
    return values


def _down_weights(points: range, lengths: list[int], prime: int) -> NDArray[np.float64]:
    """Return the weight of being down, with a row per point and a column per length.

    An element of k parts is down in every state of its parts but one, so its weight at the point x
    is (1 + x)**k - 1. The residues are centred on zero.
    """
    half = prime // 2

    def centred(value: int) -> int:
        return (value + half) % prime - half

    weights = [[centred(pow(1 + x, length, prime) - 1) for length in lengths] for x in points]
    return np.array(weights, float)


def _primes() -> Iterator[int]:
    """Return the primes below `_PRIMES_BELOW`, largest first, found by trial division."""
    divisors = np.arange(3, math.isqrt(_PRIMES_BELOW) + 1, 2)
    odd_numbers = range(_PRIMES_BELOW - 1, _PRIMES_BELOW // 2, -2)
    return (number for number in odd_numbers if (number % divisors).all())


def _primes_exceeding(bound: int) -> list[int]:
    """Return just enough primes for their product to exceed `bound`."""
    primes = _primes()
    chosen = []
    product = 1
    while product <= bound:
        chosen.append(next(primes))
        product *= chosen[-1]
    return chosen


def _interpolate(values: Integers, primes: list[int]) -> Integers:
    """Return a polynomial's coefficients from its values at 0, 1, 2, ..., with a row per prime.

    This is Newton's interpolation by divided differences, done in place on a copy.
    """
    modulus = np.array(primes)[:, None]
    count = values.shape[1]
    table = values.copy()
    for order in range(1, count):
        check_time()
        inverse = np.array([pow(order, -1, prime) for prime in primes])[:, None]
        table[:, order:] = (table[:, order:] - table[:, order - 1 : -1]) * inverse % modulus
    # Turn Newton's form into powers of x, by multiplying out the factors (x - point).
    for point in range(count - 2, 0, -1):
        check_time()
        table[:, point:-1] = (table[:, point:-1] - point * table[:, point + 1 :]) % modulus
    return table


def _recombine(residues: Integers, primes: list[int]) -> list[int]:
    """Return the integer that each column of residues stands for (Chinese remainder theorem)."""
    product = math.prod(primes)
    # Each of these numbers is 1 modulo its own prime, and 0 modulo all the others.
    basis = [product // prime * pow(product // prime, -1, prime) for prime in primes]
    counts = []
    for column in residues.T:
        check_time()
        counts.append(sum(map(int.__mul__, column.tolist(), basis)) % product)
    return counts
