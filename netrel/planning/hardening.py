"""Plans that lower the loss in a set of events."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from netrel._support.batches import WorkerPool
from netrel._support.messages import warn
from netrel._support.typing import Floats
from netrel.analyses.hazard.exact import Recording, exact_losses
from netrel.errors import TooLargeError
from netrel.io.events.reading import FACTOR, Events
from netrel.io.events.sheet import shares_of_lines
from netrel.io.tables.columns import HARDNESS
from netrel.model.attributes import ByRow
from netrel.model.components import FIELDS, TEMPORARY, Component
from netrel.model.criteria import resolve
from netrel.model.network import Network, system_of
from netrel.model.options import Offer, Option
from netrel.model.system import System
from netrel.planning.aims import Analysis
from netrel.planning.appraisal import Appraiser

RULE = (
    f"a renewed element holds in every event, unless its option gives it a {FACTOR} or a fragility"
)


class Hardening(Offer):
    """New failure data say nothing about an event, so an element that gets only those holds."""

    def __init__(self, network: Network, options: Iterable[Option]) -> None:
        super().__init__(network, options)
        self.holding = [
            [[place for place, data in own.items() if _is_renewal(data)] for own in sides]
            for sides in self.changes
        ]
        for option, sides in zip(self.options, self.changes, strict=True):
            if any(_is_a_chance(data) for own in sides for data in own.values()):
                warn(f"the option {option.name!r} gives a probability, but in events {RULE}")
                break

    @cached_property
    def only_hardens(self) -> bool:
        """Whether the options change nothing but the elements' chances of damage."""
        if any(option.add or option.devices for option in self.options):
            return False
        return self.changes_only((*HARDNESS, *FIELDS, TEMPORARY))

    @property
    def may_change_split_lines(self) -> bool:
        """Whether the shares in which the parts of a line divide its damage may change."""
        return not self.only_hardens and bool((shares_of_lines(self.system) < 1).any())

    def point_out_idle(self, gains: Floats) -> None:
        """Warn of the options that gain nothing alone, and may have been meant to harden."""
        for number in np.flatnonzero(gains == 0).tolist():
            if not all(_says_how_hard(data) or _is_renewal(data) for data in self.new_data(number)):
                name = self.options[number].name
                warn(f"the option {name!r} changes an element, but not how hard it is")

    def _applied(self, numbers: list[int]) -> Network:
        links, nodes = (
            {
                side.ids.ids[at]: {FACTOR: 0}
                for number in numbers
                for at in self.holding[number][kind]
            }
            for kind, side in enumerate(self.system.sides[:2])
        )
        network = super()._applied(numbers)
        return network.replace(links=links, nodes=nodes) if links or nodes else network


def _says_how_hard(data: Any) -> bool:
    """Whether the data have a damage factor or a fragility, in any spelling that events read."""
    return isinstance(data, Mapping) and _name_a_hardness(tuple(data))


@lru_cache(maxsize=64)
def _name_a_hardness(names: tuple[str, ...]) -> bool:
    attributes = ByRow([dict.fromkeys(names, True)])
    return any(attributes.spelled(name)[0][0] for name in HARDNESS)


def _is_renewal(data: Any) -> bool:
    """A new capacity alone, say, is none."""
    if not isinstance(data, Mapping):
        return True
    return not _says_how_hard(data) and not data.keys().isdisjoint(FIELDS)


def _is_a_chance(data: Any) -> bool:
    if isinstance(data, Mapping):
        data = None if _says_how_hard(data) else data.get("p", data.get("q"))
    chance = data.p if isinstance(data, Component) else data
    return isinstance(chance, int | float) and 0 < chance < 1


def appraiser_in_events(offer: Hardening, analysis: Analysis) -> tuple[Appraiser, bool]:
    """Return the appraiser of the sets, and whether no option can make any set worse."""
    if not offer.only_hardens:
        return Appraiser(offer, analysis), False
    system, everything = offer.system, offer.everything
    events = Events.of(analysis.aim.events, system, analysis.budget)
    old = events.on(system, analysis.budget)
    new = events.on(everything, analysis.budget)
    keys = [
        np.repeat(np.arange(len(own.first) - 1), np.diff(own.first)) * system.element_count
        + own.elements
        for own in (old, new)
    ]
    places = np.searchsorted(keys[0], keys[1])
    monotone = np.isin(keys[1], keys[0]).all() and (new.chances <= old.chances[places]).all()
    if analysis.method == "exact":
        with suppress(TooLargeError):
            struck = old.struck(system.element_count) | new.struck(system.element_count)
            question = analysis.aim.customers or resolve(system, analysis.aim.criterion)
            recording = Recording(
                system, question, struck, 10 * len(events.names), analysis.budget.part(0.3)
            )
            return _Recorded(offer, analysis, events, recording), bool(monotone)
    return Appraiser(offer, analysis), bool(monotone)


class _Recorded(Appraiser):
    """The options only change the chances of damage, so one tape serves all sets."""

    def __init__(
        self, offer: Hardening, analysis: Analysis, events: Events, recording: Recording
    ) -> None:
        super().__init__(offer, analysis)
        self.events, self.recording, self.budget = events, recording, analysis.budget
        self.lone = {  # the options by which just one element holds
            option: (*links, *(len(offer.system.links) + node for node in nodes))[0]
            for option, (links, nodes) in enumerate(offer.holding)
            if len(links) + len(nodes) == sum(map(len, offer.changes[option])) == 1
        }

    def _losses(self, system: System, *, detailed: bool) -> tuple[float, Floats]:
        weights, how = self.events.weights, (WorkerPool(None, None), self.budget)
        found = exact_losses(
            self.recording, self.events.on(system, self.budget), weights, *how, detailed=detailed
        )
        return float(weights @ found.events), found.gains

    def _value(self, chosen: int) -> float:
        return self._losses(system_of(self.offer.applied(chosen)), detailed=False)[0]

    def neighbours(self, chosen: int, options: list[int]) -> list[float]:
        """The loss is linear in each element's chance, so one pass gives those that hold alone."""
        absent = (n for n in options if n in self.lone and not chosen >> n & 1)
        if len(new := [n for n in absent if chosen | 1 << n not in self.known]) > 1:
            self.on_step()
            value, gains = self._losses(system_of(self.offer.applied(chosen)), detailed=True)
            for option in new:
                rest = value - gains[self.lone[option]]
                if rest > 1e-4 * value:  # else digits are lost
                    self.known[chosen | 1 << option] = rest
        return super().neighbours(chosen, options)
