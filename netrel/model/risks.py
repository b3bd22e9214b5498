"""A network's shared risks. Each is an element like a link or a node, and has members."""

from typing import Any, NamedTuple

import numpy as np

from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.model.devices import listed
from netrel.model.equipment import Risk
from netrel.model.failure_units import InputFailures
from netrel.model.failures import Failures
from netrel.model.ids import Ids


class Members(NamedTuple):
    """The positions of one risk's links and nodes."""

    links: tuple[int, ...]
    nodes: tuple[int, ...]


class Risks(NamedTuple):
    """The ids, failure data and members of a network's risks, before their units are settled."""

    ids: list[Id]
    failures: Failures
    members: list[Members]

    def stated(self) -> InputFailures:
        """Return the failure data in the form that `settle` takes."""
        by_argument = np.ones(len(self.ids), bool)
        return InputFailures(Ids("risk", self.ids), self.failures, by_argument)

    def on(self, renumbered: list[int]) -> "Risks":
        """Return the risks after the links have been renumbered.

        `renumbered` has each old link's new position, or -1. A risk that is left with no member is
        dropped.
        """
        members = [
            Members(tuple(renumbered[link] for link in links if renumbered[link] >= 0), nodes)
            for links, nodes in self.members
        ]
        kept = [risk for risk, (links, nodes) in enumerate(members) if links or nodes]
        failures = self.failures.take(np.array(kept, np.intp))
        return Risks([self.ids[risk] for risk in kept], failures, [members[risk] for risk in kept])

    def with_more(self, risks: Any, links: Ids, nodes: Ids) -> "Risks":
        """Return these risks with those of the argument `risks` checked and appended."""
        given = listed(risks, Risk)
        if not given:
            return self
        ids = dict.fromkeys(self.ids)  # an ordered set
        members = list(self.members)
        for risk in given:
            try:
                if risk.id in ids:
                    raise InputError("another risk has the same id")
                if risk.component._per_km:
                    raise InputError("failure_rate is per length, but a risk has no length")
                members.append(
                    Members(_positions(links, risk.links), _positions(nodes, risk.nodes))
                )
            except InputError as error:
                raise error.within(risk._describe()) from None
            ids[risk.id] = None
        added = Failures.of([risk.component for risk in given])
        return Risks(list(ids), self.failures.followed_by(added), members)


NO_RISKS = Risks([], Failures.none(0), [])


def _positions(ids: Ids, names: tuple[Id, ...]) -> tuple[int, ...]:
    """Return the distinct positions of the named elements, in the order given."""
    return tuple(dict.fromkeys(map(ids.position, names)))
