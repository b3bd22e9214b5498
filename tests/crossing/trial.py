"""One case under test, and the list of the checks that each case goes through."""

import random
from functools import cached_property, wraps

import numpy as np
import pytest

import netrel as nr
from tests.crossing import cases
from tests.crossing.cases import named
from tests.crossing.oracle import Oracle

RELATIVE_SLACK = 1e-9  # exact figures must agree to nine digits
UNDERFLOW = 1e-200  # a figure below this counts as zero
CHECKS = []  # each is a function of a `Trial`
# These checks take devices that stick as they are. Their analyses count the restoration, or else
# refuse all devices.
OF_RESTORATION = (
    "supply",
    "compare",
    "worse_never_helps",
    "momentary_only_sorts",
    "periods",
    "costs",
    "supply_importance",
    "segments",
    "improve",
    "suggest",
    "formulas",
    "spectrum",
    "signature",
)


def check(function):
    """List a check. Unless it is in OF_RESTORATION, its analysis must refuse devices that stick."""

    @wraps(function)
    def refusing(trial):
        if not trial.case.sticks or function.__name__ in OF_RESTORATION:
            return function(trial)
        with pytest.raises(nr.InputError, match=r"device on link .* cannot honour"):
            function(trial)
        return function(trial.of_case(trial.case.with_sure_devices()))

    CHECKS.append(refusing)
    return refusing


class SampledMissError(AssertionError):
    """A sampled figure lies far from the truth, which may be bad luck."""


def check_twice_if_unlucky(run, note):
    """Call `run` with the number of an attempt, and add `note` to any failure.

    Among a million sampled intervals a few miss by far, whereas a fault misses with any seed. So a
    sampled figure that misses gets a second attempt.
    """
    try:
        try:
            run(0)
        except SampledMissError:
            run(1)
    except BaseException as error:
        error.add_note(note)
        raise


class Trial:
    """One case under test: its network, its oracle, and how the analyses are asked about it.

    Attributes
    ----------
    question
        The network and the criterion, which are the first two arguments of many analyses.
    rules
        The keyword arguments that say how the analyses of supply count interruptions.
    number
        The case's number for each of netrel's ids of links, nodes and risks.
    seed
        The seed for sampling, which differs between attempts.
    rng
        The source of the checks' own random choices, which are the same in each attempt.
    intervals, covered
        The number of sampled intervals so far, and of those that held the truth.
    """

    def __init__(self, case, attempt=0):
        self.case = case
        self.attempt = attempt
        self.seed = case.seed + attempt * 10**6
        self.rng = random.Random(case.seed)
        self.oracle = Oracle(case)
        self.network = cases.network_of(case)
        self.criterion = cases.criterion_of(case)
        self.question = (self.network, self.criterion)
        self.sources = named(case.sources)
        self.rules = {"momentary": case.momentary}
        self.number = {name: number for number, name in enumerate(case.names)}
        self.intervals = 0
        self.covered = 0
        # On so small a network "auto" does the work of "exact", so the two take turns.
        self.exact = self.rng.choice(["auto", "exact"])
        self._methods = None
        # A forced path may change these.
        self.workers = 1
        self.samples_for_auto = None
        self.may_refuse = False  # for want of memory

    @property
    def all_methods(self):
        """The methods to check, unless the criterion rules one out. A forced path may set them."""
        return self._methods or [self.exact, "bounds", "sampling"]

    @all_methods.setter
    def all_methods(self, methods):
        self._methods = methods

    def of_case(self, case):
        """Return a trial of another case, which is asked in the same way as this one."""
        other = Trial(case, self.attempt)
        for name in ("exact", "_methods", "workers", "samples_for_auto"):
            setattr(other, name, getattr(self, name))
        return other

    @cached_property
    def order(self):
        """The case's numbers of the network's links, of its nodes and of its risks: three lists."""
        network = self.network
        ids_by_kind = network.link_ids, network.node_ids, [risk.id for risk in network.risks]
        return [[self.number[name] for name in ids] for ids in ids_by_kind]

    def how(self, method):
        """Return the arguments that ask an analysis for one method."""
        arguments = {"method": method, "workers": self.workers}
        if method == "sampling":
            arguments |= {"samples": 300, "seed": self.seed}
        elif method == "bounds":
            arguments["rtol"] = self.rng.choice([0.3, 1e-3])
        elif method in ("auto", "single-fault") and self.samples_for_auto:
            arguments |= {"samples": self.samples_for_auto, "seed": self.seed}
        return arguments

    @cached_property
    def methods(self):
        """Return the methods that take the criterion, and assert that the others refuse it."""
        first_node = self.oracle.link_count
        first_risk = first_node + self.oracle.node_count
        risks_per_node = self.oracle.effects[first_risk:, first_node:].sum(axis=0)
        has_no_algebra = self.case.criterion == "Custom" or (
            self.case.criterion == "LargestComponent" and (risks_per_node > 1).any()
        )
        if not has_no_algebra:
            return self.all_methods
        with pytest.raises(nr.InputError, match=r"bounds are for connectivity|cannot honour"):
            nr.reliability(*self.question, method="bounds")
        return [method for method in self.all_methods if method != "bounds"]

    def agree(self, method, found, truth, ends=None, error=None, noise=0):
        """Assert that figures agree with the truth, as closely as their method promises.

        Exact figures must have nine digits, and bounds must hold the truth. A sampled figure must
        lie within twice the width of its interval. The interval is given by its two `ends`, or by
        an `error` to either side. `noise` is an absolute allowance for rounding, where a figure or
        its truth comes from a subtraction.
        """
        found = np.asarray(found, float)
        truth = np.asarray(truth, float)
        slack = RELATIVE_SLACK * abs(truth) + noise + UNDERFLOW
        low = high = found
        if method in ("bounds", "sampling"):
            low, high = (found - error, found + error) if ends is None else np.array(ends, float)
            assert np.all((low - slack <= found) & (found <= high + slack)), (found, low, high)
        inside = (low - slack <= truth) & (truth <= high + slack)
        if method == "sampling":
            self.intervals += int(np.sum(high > low))
            self.covered += int(np.sum(inside & (high > low)))
            inside = abs(truth - found) <= 2 * (high - low) + slack
        if not inside.all():
            kind = SampledMissError if method == "sampling" else AssertionError
            raise kind(f"{method}: {found} within {low} and {high}, and not {truth}")

    def refuses_equipment(self, analysis):
        """Tell whether the case has devices or risks. If so, assert that the analysis refuses."""
        if not (self.case.devices or self.case.risks):
            return False
        with pytest.raises(nr.InputError, match=f"{analysis.__name__} .*honour .*(device|risk)"):
            analysis(*self.question)
        return True

    def rows(self, result):
        """Return a result's rows for links, nodes and risks, by the case's number of each."""
        return {
            self.number[name]: row
            for table in (result.links, result.nodes, result.risks)
            for name, row in table.items()
        }
