"""A SimPy model in which failed links wait for a repair crew, and a Stepper follows the network.

python examples/simpy_repair_crews.py
"""

import numpy as np
import simpy

import netrel as nr

BRIDGE = nr.Network([("s", "a"), ("s", "b"), ("a", "b"), ("a", "t"), ("b", "t")])
MEAN_LIFE = 10.0  # days
MEAN_REPAIR = 1.0  # days


def unavailability(network, criterion, crew_count, days, seed=1):
    """Return the share of the simulated days in which the network does not work."""
    rng = np.random.default_rng(seed)
    environment = simpy.Environment()
    crews = simpy.Resource(environment, capacity=crew_count)
    state = nr.Stepper(network, criterion)
    downtime = 0.0
    last_change = 0.0

    def count_downtime():
        """Add the time since the last change, if the network has been down in it."""
        nonlocal downtime, last_change
        if not state.works:
            downtime += environment.now - last_change
        last_change = environment.now

    def life_of(link):
        while True:
            yield environment.timeout(rng.exponential(MEAN_LIFE))
            count_downtime()
            state.fail_link(link)
            with crews.request() as crew:
                yield crew
                yield environment.timeout(rng.exponential(MEAN_REPAIR))
            count_downtime()
            state.repair_link(link)

    for link in network.link_ids:
        environment.process(life_of(link))
    environment.run(until=days)
    count_downtime()
    return downtime / days


if __name__ == "__main__":
    for crew_count in (1, 2, 5):
        share = unavailability(BRIDGE, nr.Terminals(["s", "t"]), crew_count, days=100_000)
        print(f"With {crew_count} of 5 crews, s and t are apart for {share:.1%} of the time.")
