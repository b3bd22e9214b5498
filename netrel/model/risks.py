"""A network's risks: elements like the links and nodes, each with its members."""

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
    """As they were stated."""

    ids: list[Id]
    failures: Failures
    members: list[Members]

    def stated(self) -> InputFailures:
        return InputFailures(Ids("risk", self.ids), self.failures, np.ones(len(self.ids), bool))

    def on(self, renumbered: list[int]) -> "Risks":
        """With new numbers for the links. A risk that is left with no member is dropped."""
        members = [
            Members(tuple(renumbered[link] for link in links if renumbered[link] >= 0), nodes)
            for links, nodes in self.members
        ]
        kept = [risk for risk, own in enumerate(members) if any(own)]
        failures = self.failures.take(np.array(kept, np.intp))
        return Risks([self.ids[risk] for risk in kept], failures, [members[risk] for risk in kept])

    def with_more(self, risks: Any, links: Ids, nodes: Ids) -> "Risks":
        if not (given := listed(risks, Risk)):
            return self
        ids, members = dict.fromkeys(self.ids), list(self.members)
        for risk in given:
            try:
                if risk.id in ids:
                    raise InputError("another risk has the same id")
                if risk.component._per_km:
                    raise InputError("failure_rate is per length, but a risk has no length")
                members.append(Members(_places(links, risk.links), _places(nodes, risk.nodes)))
            except InputError as error:
                raise type(error)(f"{risk._describe()}: {error}") from None
            ids[risk.id] = None
        added = Failures.of([risk.component for risk in given])
        return Risks(list(ids), self.failures.followed_by(added), members)


NO_RISKS = Risks([], Failures.none(0), [])


def _places(ids: Ids, names: tuple[Id, ...]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(map(ids.position, names)))
