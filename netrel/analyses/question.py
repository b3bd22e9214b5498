"""What a result remembers of its question: the units, the sources, and what was assumed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from netrel._support.files import InputFile
from netrel._support.message_parts import Phrase
from netrel._support.messages import counted
from netrel._support.typing import Floats, Id
from netrel._support.units import YearlyVolume, is_amount, yearly_volume
from netrel.model.components import TEMPORARY
from netrel.model.criteria import Criterion, Delivers, Supplied, Terminals, Within
from netrel.model.system import System

MOST_NAMED = 8  # A printed result names at most this many sources, and this many terminals.
_NOT_COUNTED = "not counted"


class Question(NamedTuple):
    """The units, nodes and assumptions of an analysis, which are printed with its result.

    It holds no network, so that a result stays small.

    Attributes
    ----------
    time_unit, demand_unit
        The network's units, if they are known.
    sources, terminals
        The ids of the sources, and of the terminals or targets.
    names
        The names of the first `MOST_NAMED` sources and terminals, by id.
    tanks
        Whether any source is a tank.
    weight
        What stands for the customers.
    customers
        Each node's customers.
    level
        How much of the demand must be met.
    resolution
        The step to whose multiples the amounts were rounded.
    instant
        Whether the probabilities hold at one time, and so are not shares of a year.
    unrepaired
        The time up to which nothing is repaired, in words.
    isolation
        What a failure takes out of service, in words.
    has_switching
        Whether the network has switching or temporary faults, of which `isolation` then speaks.
    limited
        Whether capacities limit whose supply is restored.
    remarks
        Further assumptions, each as a topic and its text.
    reserves
        The number of sources that can run dry.
    currency
        The currency of the costs.
    events
        The period that sums over hazard events refer to, such as "a year".
    route
        The limit on the length of a route, in words.
    inputs
        The files that the data were read from. No saved table may replace one of them.
    """

    time_unit: str | None = None
    demand_unit: str | None = None
    sources: tuple[Id, ...] = ()
    terminals: tuple[Id, ...] = ()
    names: Mapping[Id, str] = {}
    tanks: bool = False
    weight: str | None = None
    customers: Floats | None = None
    level: float | None = None
    resolution: float | None = None
    instant: bool = False
    unrepaired: str | None = None
    isolation: str | None = None
    has_switching: bool = False
    limited: bool = False
    remarks: tuple[tuple[str, str], ...] = ()
    reserves: int = 0
    currency: str | None = None
    events: str | None = None
    route: str | None = None
    inputs: tuple[InputFile, ...] = ()

    @classmethod
    def of(
        cls, system: System, sources: Sequence[int] = (), ends: Sequence[int] = ()
    ) -> "Question":
        """Return the question with sources at the positions `sources`, and terminals at `ends`."""
        ids = system.nodes.ids
        demand_unit = system.units.demand
        node_types = system.nodes.attributes.column("type") if sources else []
        named_nodes = (*sources[:MOST_NAMED], *ends[:MOST_NAMED])
        return cls(
            time_unit=system.time_unit,
            demand_unit=demand_unit if is_amount(demand_unit) else None,
            sources=tuple(ids.ids[node] for node in sources),
            terminals=tuple(ids.ids[node] for node in ends),
            names={ids.ids[node]: ids.names[node] for node in named_nodes},
            tanks=any(str(node_types[node]).lower() == "tank" for node in sources),
            has_switching=has_switching_data(system),
            inputs=system.topology.reading.inputs,
        )

    @classmethod
    def of_criterion(cls, system: System, criterion: Criterion | None) -> "Question":
        """Return the question of whether the network meets `criterion`."""
        source_ids, terminal_ids = _sources_and_terminals(criterion)
        position = system.nodes.ids.position
        sources = list(map(position, source_ids))
        terminals = list(map(position, terminal_ids))
        question = cls.of(system, sources, terminals)
        if isinstance(criterion, Delivers):
            question = question._replace(level=criterion.d, resolution=criterion.resolution)
        if isinstance(criterion, Within):
            question = question._replace(route=criterion._in_words())
        return question._replace(isolation=isolation_of(system))

    @property
    def total(self) -> float:
        """The number of all customers, which is zero if the question has none."""
        return 0 if self.customers is None else float(self.customers.sum())

    @property
    def yearly_volume(self) -> YearlyVolume | None:
        """What a mean demand adds up to in a year, if its unit and the question allow that."""
        if not self.demand_unit or not self.time_unit or self.instant:
            return None
        return yearly_volume(self.demand_unit)

    def remarking(self, topic: str, words: str) -> "Question":
        """Return this question with one more remark."""
        return self._replace(remarks=(*self.remarks, (topic, words)))

    def remarking_what_is_not_counted(self, system: System) -> "Question":
        """Return this question with a remark on any switching or temporary faults of the network.

        It is for an analysis that counts the repairs alone, and whose result has no `isolation`.
        """
        if _has_switching(system) or system.temporary.any():
            return self.remarking("isolation", isolation_of(system))
        return self


def _sources_and_terminals(criterion: Criterion | None) -> tuple[Sequence[Id], Sequence[Id]]:
    """Return the ids of the sources and of the terminals that a connectivity criterion names."""
    if isinstance(criterion, Supplied):
        return criterion.sources, criterion.targets or ()
    if isinstance(criterion, Terminals):
        return (), criterion.nodes
    if isinstance(criterion, Within):
        return [criterion.source], criterion.targets
    return (), ()


def _has_switching(system: System) -> bool:
    """Return whether a fault trips a protective device, or waits for a standby device to close."""
    devices = system.devices
    return bool(devices.protective.any() or (devices.standby & (devices.times >= 0)).any())


def has_switching_data(system: System) -> bool:
    """Return whether the network has switching or temporary faults, which few analyses count."""
    return (
        TEMPORARY in system.links.attributes.names
        or TEMPORARY in system.nodes.attributes.names
        or (system.has_devices and _has_switching(system))
    )


def criterion_in_message(criterion: Criterion | None) -> Phrase:
    """Return how a refusal names a criterion: in Python, by its class."""
    name = "AllTerminal" if criterion is None else type(criterion).__name__
    return Phrase(in_python=name, on_command_line="this criterion")


def isolation_of(system: System, switching: str = _NOT_COUNTED) -> str:
    """Return in words what a failure takes out of service: the field `isolation` of a result.

    `switching` says how the analysis treats switching and temporary faults. Each of the two is
    only mentioned if the network has it.
    """
    if system.has_devices:
        text = "a failure takes its whole segment out"
    else:
        text = "no devices were given, so a failure takes out no more than its own element"
        if len(system.risks):
            text += ", and a risk its members"

    if _has_switching(system):
        text += f"; switching is {switching}"
    if system.temporary.any():
        text += f"; temporary faults are {switching}"
    if system.has_devices and switching != _NOT_COUNTED:
        sticking_count = int(system.devices.sticking.sum())
        if sticking_count:
            text += f"; {counted(sticking_count, 'device')} may stick"
    return text
