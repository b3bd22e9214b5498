"""The running totals that all estimators of every node's supply share.

There are two *kinds* of figure: the unavailability, and the frequency of interruptions. Their means
over the customers are the *indices*, SAIDI and SAIFI. A *trial* gives all nodes' figures at once.
"""

from abc import abstractmethod

from netrel._support.statistics import Sums
from netrel._support.typing import Floats
from netrel.methods.estimation.tally import Tally, error_of_amount, error_of_chance

UNAVAILABILITY, FREQUENCY = range(2)  # the kinds of figure

# What a task returns for a batch. The first array has the axes kind, field of `Sums`, and node.
# The second has a row per kind, with each trial's mean over the customers.
DrawnTrials = tuple[Floats, Floats]


class SupplyTally(Tally[DrawnTrials]):
    """The sums of the trials so far, for each node and for the two indices.

    `aims` lists the kinds of index that must reach the precision.
    """

    def __init__(self, aims: list[int]) -> None:
        self.aims = aims
        self.index_sums = [Sums(), Sums()]  # by kind
        self._node_sums = Sums()  # each field has a row per kind

    def add(self, size: int, drawn: DrawnTrials) -> None:
        """Count a batch. A kernel that draws whole rounds may return more trials than `size`."""
        _, trial_means = drawn
        super().add(trial_means.shape[1], drawn)

    def _accumulate(self, drawn: DrawnTrials) -> None:
        node_sums, trial_means = drawn
        self._node_sums = self._node_sums.merged(Sums(*node_sums.swapaxes(0, 1)))
        for kind, means in enumerate(trial_means):
            self.index_sums[kind] = self.index_sums[kind].plus(means)

    def node_sums(self, kind: int) -> Sums:
        """Return the sums of one kind of figure, with an entry per node in each field."""
        return Sums(*(field[kind] for field in self._node_sums))

    @abstractmethod
    def index_interval(self, kind: int) -> tuple[float, float]:
        """Return the confidence interval of SAIDI or of SAIFI."""

    def _relative_errors(self) -> list[float]:
        errors = []
        for kind in self.aims:
            error_of = error_of_amount if kind == FREQUENCY else error_of_chance
            errors.append(error_of(*self.index_interval(kind)))
        return errors
