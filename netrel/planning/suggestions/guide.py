"""`Guide`: what the search of `suggest` needs to know of each kind of candidate.

A candidate is known by its number. A set's value is the figure to lower, and a move is a small set
of candidates that are added together, since some gain nothing alone.
"""

from abc import ABC, abstractmethod

from netrel._support.typing import Floats
from netrel.model.network import Network
from netrel.model.options import Option
from netrel.planning.search import Chosen, PurchaseLimits


class Guide(ABC):
    """The candidates of one kind, with a quick surrogate model of what any set of them gains.

    Attributes
    ----------
    network
        The network as it is.
    costs
        The cost of each candidate.
    words, remark
        What the candidates are, and what each is taken to be and to cost.
    faithful
        Whether a gain in the model is sure to be one in the analysis.
    omitted_effects
        What this network or question has and the model leaves out, wholly or in part.
    complete
        Whether the candidates are all that were asked for, and not a selection.
    most_sets
        The most sets that the search may judge by the model.
    """

    network: Network
    costs: Floats
    words: str
    remark: str
    faithful: bool
    omitted_effects: tuple[str, ...]
    complete = True
    most_sets = 5000

    @abstractmethod
    def value(self, chosen: Chosen) -> float:
        """Return the model's figure for a set. It may be off by the same constant for all sets."""

    @abstractmethod
    def moves(self, chosen: Chosen, left: PurchaseLimits, breadth: int) -> list[Chosen]:
        """Return about `breadth` promising moves to add to a set, within the limits `left`."""

    @abstractmethod
    def option(self, candidate: int) -> Option:
        """Return a candidate as an `Option`, with a name that says where it lies."""

    def applied(self, chosen: Chosen) -> Network:
        """Return the network with a set of candidates."""
        options = [self.option(candidate) for candidate in sorted(chosen)]
        add = [link for option in options for link in option.add]
        devices = [device for option in options for device in option.devices]
        return self.network.replace(add=add or None, devices=devices)

    def cost(self, chosen: Chosen) -> float:
        """Return what a set of candidates costs."""
        return float(sum(self.costs[candidate] for candidate in chosen))
