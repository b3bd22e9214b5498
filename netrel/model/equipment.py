"""What makes one failure take several elements out: isolating devices, and shared risks."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netrel._support import checks, units
from netrel._support.messages import warn
from netrel._support.typing import Id
from netrel.errors import InputError
from netrel.model.components import Component

__all__ = ["Device", "Risk"]

KINDS = ("valve", "switch", "fuse", "breaker", "recloser")
PROTECTIVE_KINDS = KINDS[2:]
_SELDOM = 0.25  # a risk that is up less often than this was probably meant the other way round


@dataclass(frozen=True, slots=True, repr=False)
class Device:
    """A valve, switch, fuse, breaker or recloser. It sits on a link, next to one of its nodes.

    Parameters
    ----------
    link, node
        Their ids.
    kind
        ``"valve"`` and ``"switch"`` are operated after a fault. ``"fuse"``, ``"breaker"`` and
        ``"recloser"`` are protective: they open by themselves.
    standby
        Whether it carries nothing until it is needed, like a normally open switch.
    switching_time
        From a fault until it has been operated, or closed again, such as ``"1 h"``. A recloser's is
        zero unless given. Without a protective device, only those of standby devices count.
    p
        The chance that it works when it is needed, for each fault anew. If it does not, a
        protective one is a switch, a standby one stays open, and any other isolates nothing.

    Examples
    --------
    >>> Device("L1", "bus", "breaker").kind
    'breaker'
    """

    link: Id
    node: Id
    kind: str = "valve"
    standby: bool = False
    switching_time: float | str | None = None
    p: float = field(default=1.0, kw_only=True)
    _origin: str = field(default="", init=False, repr=False, compare=False)  # file and line

    def __post_init__(self) -> None:
        try:
            checks.choice("kind", self.kind, KINDS)
            if not isinstance(self.standby, bool | np.bool_ | int) or self.standby not in (0, 1):
                raise InputError(f"standby must be True or False, not {self.standby!r:.60}")
            self._time()
            object.__setattr__(self, "p", checks.probability("p", self.p))
        except InputError as error:
            raise InputError(f"{self._describe()}: {error}") from None

    def __repr__(self) -> str:
        names = "link", "node", "kind", "standby", "switching_time", *["p"] * (self.p < 1)
        return f"Device({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def _at(self, link: Id, node: Id) -> "Device":
        same = (self.link, self.node) == (link, node) and type(self.node) is type(node)
        return (
            self if same and type(self.link) is type(link) else replace(self, link=link, node=node)
        )

    def _describe(self) -> str:
        where = f"{self._origin}: " if self._origin else ""
        return f"{where}the device on link {self.link!r} at node {self.node!r}"

    def _time(self) -> tuple[float, float]:
        """The number, NaN for none, and the seconds of its unit, zero for none."""
        given = self.switching_time
        given = None if given is None else units.plain_value(given)
        if given is None:
            return 0 if self.kind == "recloser" else np.nan, 0
        value, unit = (units.split(given) if isinstance(given, str) else None) or (given, "")
        seconds = units.SECONDS[units.of_time(unit)] if unit else 0
        return checks.non_negative("switching_time", value), seconds


@dataclass(frozen=True, init=False)
class Risk:
    """A cause that takes several links and nodes out at once, such as a shared duct or a flood.

    It fails and is repaired independently of everything else.

    Parameters
    ----------
    id
        Its name.
    component
        Its failure data: a `Component`, or the probability that it does not strike.
    links, nodes
        The ids of those that are down while it is.

    Examples
    --------
    >>> Risk("duct", Component(mttf="20 years", mttr="1 day"), links=["a", "b"]).links
    ('a', 'b')
    """

    id: Id
    component: Component
    links: tuple[Id, ...]
    nodes: tuple[Id, ...]
    _origin: str = field(default="", init=False, repr=False, compare=False)  # file and line

    def __init__(
        self,
        id: Id,
        component: Component | float,
        links: Iterable[Id] = (),
        nodes: Iterable[Id] = (),
    ) -> None:
        members = {"links": _listed(links), "nodes": _listed(nodes)}
        for name, value in {"id": id, **members}.items():
            object.__setattr__(self, name, value)
        try:
            if not self.links and not self.nodes:
                raise InputError("it is empty; list its links or its nodes")
            if id is None or type(id).__hash__ is None:
                raise InputError("its id must be a name or a number")
            data = component if isinstance(component, Component) else Component(component)
        except InputError as error:
            raise InputError(f"{self._describe()}: {error}") from None
        object.__setattr__(self, "component", data)
        if data is not component:
            self._point_out_chance()

    def _point_out_chance(self) -> bool:
        """Returns whether it has warned."""
        up = 1 if self.component.p is None else self.component.p
        if doubtful := up < _SELDOM:
            warn(
                f"{self._describe()} is down {100 - 100 * up:g}% of the time, since p is the "
                "chance that it does not strike. Give the chance that it does as q"
            )
        return doubtful

    def _describe(self) -> str:
        return f"{self._origin + ': ' if self._origin else ''}risk {self.id!r}"


def _listed(ids: Any) -> tuple[Id, ...]:
    """A string or a number is one id."""
    if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
        return () if ids is None else (ids,)
    if isinstance(ids, set | frozenset):
        return tuple(sorted(ids, key=repr))
    return tuple(ids.tolist() if hasattr(ids, "tolist") else ids)
