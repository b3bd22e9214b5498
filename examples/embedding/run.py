"""Builds storms.pyx in this folder, and lets it send storms over a backbone.

    python examples/embedding/run.py

It needs Cython, setuptools and a C compiler.
"""

import argparse
import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np

import netrel as nr


def build_storms():
    """Compile storms.pyx beside this file, and return the module."""
    command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(command, cwd=Path(__file__).parent, check=True)
    importlib.invalidate_caches()
    return importlib.import_module("storms")


def main(count):
    """Print what `count` storms of each of two kinds do to the network."""
    storms = build_storms()
    network = nr.datasets.load("sndlib-germany50")
    link_count = len(network.link_ids)
    rng = np.random.default_rng(1)

    # Storms that take one link after another, in a random order.
    stepper = nr.Stepper(network)
    orders = (rng.permutation(link_count).astype(np.intc) for _ in range(count))
    lost = np.mean([storms.links_until_failure(stepper, order) for order in orders])
    print(
        f"On average, the network falls apart once {lost:.1f} of its {link_count} links are gone."
    )

    # Storms that give each link its own probability to fail.
    link_q = rng.uniform(0, 0.05, (count, link_count))
    chance = storms.mean_unreliability(nr.compile(network).evaluator(), link_q)
    print(f"A storm that gives each link a chance of up to 5% to fail splits it in {chance:.2%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("count", nargs="?", type=int, default=1000, help="the number of storms")
    main(parser.parse_args().count)
