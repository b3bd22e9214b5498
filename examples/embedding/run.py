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


def main(count):
    build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
    subprocess.run(build, cwd=Path(__file__).parent, check=True)
    importlib.invalidate_caches()
    storms = importlib.import_module("storms")

    network = nr.datasets.load("sndlib-germany50")
    links, rng = len(network.link_ids), np.random.default_rng(1)

    state = nr.Stepper(network)
    orders = (rng.permutation(links).astype(np.intc) for _ in range(count))
    taken = np.mean([storms.links_until_failure(state, order) for order in orders])
    print(f"On average, the network falls apart once {taken:.1f} of its {links} links are gone.")

    link_q = rng.uniform(0, 0.05, (count, links))
    chance = storms.mean_unreliability(nr.compile(network).evaluator(), link_q)
    print(f"A storm that gives each link a chance of up to 5% to fail splits it in {chance:.2%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("count", nargs="?", type=int, default=1000, help="the number of storms")
    main(parser.parse_args().count)
