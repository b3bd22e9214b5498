"""A Numba simulation in which each failure strains the links that are left.

python examples/numba_load_sharing.py
"""

from ctypes import CFUNCTYPE, c_int, c_void_p

import numba
import numpy as np

import netrel as nr

# Numba calls a ctypes function directly, without Python.
set_link = CFUNCTYPE(c_int, c_void_p, c_int, c_int)(nr.c_function("set_link"))
set_all_up = CFUNCTYPE(c_int, c_void_p)(nr.c_function("set_all_up"))
phi = CFUNCTYPE(c_int, c_void_p)(nr.c_function("phi"))

FAILURE_RATE = 0.1  # of each link per year, while all are up
STRAIN = 1.2  # the factor by which each failure raises that rate


@numba.njit(nogil=True)
def time_to_failure(stepper, order, waits):
    """Return when the network fails, if its links fail in this order.

    `stepper` is the address of a Stepper, and `waits` are exponential with a mean of one.
    """
    time = 0.0
    rate = FAILURE_RATE
    set_all_up(stepper)
    for failed in range(len(order)):
        time += waits[failed] / (rate * (len(order) - failed))
        rate *= STRAIN
        status = set_link(stepper, order[failed], 0)
        works = phi(stepper)
        if status < 0 or works < 0:
            raise ValueError("netrel has refused a call")
        if works == 0:
            return time
    return np.inf


def mean_time_to_failure(network, criterion, runs, seed=1):
    """Return the mean of the years until the network fails, without repairs."""
    rng = np.random.default_rng(seed)
    stepper = nr.Stepper(network, criterion)  # its address is valid while this name keeps it
    link_count = len(network.link_ids)
    orders = rng.random((runs, link_count)).argsort(axis=1)
    waits = rng.exponential(size=(runs, link_count))
    histories = zip(orders, waits, strict=True)
    return np.mean([time_to_failure(stepper.address, *history) for history in histories])


if __name__ == "__main__":
    years = mean_time_to_failure(nr.datasets.load("sndlib-germany50"), None, runs=20_000)
    print(f"Without repairs, the backbone falls apart after {years:.2f} years on average.")
