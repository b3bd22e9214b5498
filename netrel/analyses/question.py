"""What a result remembers of its question: the units, the sources, and what was assumed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from netrel._support.files import InputFile
from netrel._support.messages import counted
from netrel._support.typing import Floats, Id
from netrel._support.units import is_amount
from netrel.model.criteria import Criterion, Delivers, Supplied, Terminals, Within
from netrel.model.system import System

MOST_NAMED = 8  # sources, and terminals


class Question(NamedTuple):
    """It holds no network, so that a result stays small."""

    time_unit: str | None = None
    demand_unit: str | None = None
    sources: tuple[Id, ...] = ()
    terminals: tuple[Id, ...] = ()
    names: Mapping[Id, str] = {}  # of the first few of both
    tanks: bool = False  # whether any source is one
    weight: str | None = None  # what stands for the customers
    customers: Floats | None = None  # of each node
    level: float | None = None  # of the demand that must be met
    resolution: float | None = None
    instant: bool = False  # whether its chances hold at one time, and so are no shares of a year
    unrepaired: str | None = None  # up to when nothing is repaired
    isolation: str | None = None
    limited: bool = False  # whether capacities limit who is brought back
    remarks: tuple[tuple[str, str], ...] = ()  # further topics, with their words
    reserves: int = 0  # the sources that can run dry
    currency: str | None = None
    events: str | None = None  # what their sums are over, such as "a year"
    route: str | None = None  # the limit on it
    inputs: tuple[InputFile, ...] = ()  # the files that it was read from, which no table replaces

    @classmethod
    def of(
        cls, system: System, sources: Sequence[int] = (), ends: Sequence[int] = ()
    ) -> "Question":
        """With the sources and the terminals at these positions."""
        ids, demand = system.nodes.ids, system.units.demand
        kinds = system.nodes.attributes.column("type") if sources else []
        return cls(
            system.time_unit,
            demand if is_amount(demand) else None,
            tuple(ids.ids[node] for node in sources),
            tuple(ids.ids[node] for node in ends),
            {ids.ids[n]: ids.names[n] for n in (*sources[:MOST_NAMED], *ends[:MOST_NAMED])},
            any(str(kinds[node]).lower() == "tank" for node in sources),
            inputs=system.topology.reading.inputs,
        )

    @classmethod
    def of_criterion(cls, system: System, criterion: Criterion | None) -> "Question":
        nodes: tuple[Sequence[Id], ...] = ()
        if isinstance(criterion, Supplied):
            nodes = criterion.sources, criterion.targets or ()
        elif isinstance(criterion, Terminals):
            nodes = (), criterion.nodes
        elif isinstance(criterion, Within):
            nodes = [criterion.source], criterion.targets
        found = cls.of(system, *(list(map(system.nodes.ids.position, side)) for side in nodes))
        if isinstance(criterion, Delivers):
            found = found._replace(level=criterion.d, resolution=criterion.resolution)
        if isinstance(criterion, Within):
            found = found._replace(route=criterion._in_words())
        return found._replace(isolation=isolation_of(system))

    @property
    def total(self) -> float:
        return 0 if self.customers is None else float(self.customers.sum())

    def remarking(self, topic: str, words: str) -> "Question":
        return self._replace(remarks=(*self.remarks, (topic, words)))


def isolation_of(system: System, switching: str = "not counted") -> str:
    """The public field `isolation` of a result."""
    devices = system.devices
    waits = devices.protective.any() or (devices.standby & (devices.times >= 0)).any()
    more = f"; switching is {switching}" * bool(waits)
    more += f"; temporary faults are {switching}" * bool(system.temporary.any())
    if not system.has_devices:
        more = ", and a risk its members" * bool(len(system.risks)) + more
        return f"no devices were given, so a failure takes out no more than its own element{more}"
    if switching != "not counted" and (count := int(devices.sticking.sum())):
        more += f"; {counted(count, 'device')} may stick"
    return f"a failure takes its whole segment out{more}"
