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
from netrel._support.self_checks import require_identity
from netrel._support.typing import Integers
from netrel.methods.engine.exact import Solver

_PRIMES_BELOW = 1 << 27
_WORK_PER_TERM = 0.1  # for one point and one prime
_WORK_PER_DIFFERENCE = 1
_POINTS_AT_ONCE = 64


def binomials(n: int) -> list[int]:
    row = [1]
    for i in range(n):
        row.append(row[-1] * (n - i) // (i + 1))
    return row


def count_working(solver: Solver, parts: Integers, needed: int) -> list[int]:
    """Entry i is the number of ways for i parts to be down in a network that works.

    `parts` says of how many each element consists; a working state has `needed` or more up.
    """
    own = parts[solver.elements]
    size, idle = int(own.sum()), int(parts.sum() - own.sum())
    degree = max(size - needed, 0)
    primes = _primes_exceeding(math.comb(size, min(degree, size // 2)))
    circuit = solver.record()
    per_point = circuit.tape.term_count * _WORK_PER_TERM + degree * _WORK_PER_DIFFERENCE
    solver.check_work(len(primes) * (degree + 1) * per_point)

    lengths, which = np.unique(own, return_inverse=True)
    with solver.explained():
        solver.budget.require(32 * len(primes) * (degree + 1))
        values = np.empty((len(primes), degree + 1), np.int64)
        for row, prime in zip(values, primes, strict=True):
            replay = circuit.replay("residues", solver.budget, prime)
            for start in range(0, degree + 1, _POINTS_AT_ONCE):
                points = range(start, min(start + _POINTS_AT_ONCE, degree + 1))
                down = _down_weights(points, lengths.tolist(), prime).take(which, axis=1)
                working, failing = replay.totals(np.ones_like(down), down)
                every_state = [pow(1 + point, size, prime) for point in points]
                require_identity(
                    np.array_equal((working + failing) % prime, every_state),
                    "the working and the failing states together are all states",
                )
                row[points] = working % prime
        counts = _recombine(_interpolate(values, primes), primes)
        for _ in range(idle):  # the parts that cannot matter are up or down at will
            check_time()
            counts = [a + b for a, b in zip([*counts, 0], [0, *counts], strict=True)]
    return counts + [0] * (size - degree)


def _down_weights(points: range, lengths: list[int], prime: int) -> NDArray[np.float64]:
    """An element is down in every state of its parts but one. Residues are centred on zero."""
    half = prime // 2
    weights = [[(pow(1 + x, k, prime) - 1 + half) % prime - half for k in lengths] for x in points]
    return np.array(weights, float)


def _primes() -> Iterator[int]:
    divisors = np.arange(3, math.isqrt(_PRIMES_BELOW) + 1, 2)
    return (n for n in range(_PRIMES_BELOW - 1, _PRIMES_BELOW // 2, -2) if (n % divisors).all())


def _primes_exceeding(bound: int) -> list[int]:
    chosen, product, primes = [], 1, _primes()
    while product <= bound:
        chosen.append(next(primes))
        product *= chosen[-1]
    return chosen


def _interpolate(values: Integers, primes: list[int]) -> Integers:
    """Coefficients from values at 0, 1, 2, ..., by Newton's differences; a row per prime."""
    modulus, count = np.array(primes)[:, None], values.shape[1]
    table = values.copy()
    for order in range(1, count):
        check_time()
        inverse = np.array([pow(order, -1, prime) for prime in primes])[:, None]
        table[:, order:] = (table[:, order:] - table[:, order - 1 : -1]) * inverse % modulus
    for point in range(count - 2, 0, -1):  # multiply the factors (x - point) out
        check_time()
        table[:, point:-1] = (table[:, point:-1] - point * table[:, point + 1 :]) % modulus
    return table


def _recombine(residues: Integers, primes: list[int]) -> list[int]:
    """The Chinese remainder theorem, for each column."""
    product = math.prod(primes)
    units = [product // prime * pow(product // prime, -1, prime) for prime in primes]
    counts = []
    for column in residues.T:
        check_time()
        counts.append(sum(map(int.__mul__, column.tolist(), units)) % product)
    return counts
