"""The kinds of tables. Each declares its fields with their types and headers, and its key.

All readers go by these declarations, so a new kind of table needs no reader of its own.

Synonyms are separated by spaces, the best comes first, and all are spelled as `columns.simplify`
leaves a header: in lower case, and without spaces or punctuation. A field's own name always stands
for it, and is not repeated.

A header may stand for two fields. It then gives the first field, unless another column is a better
match for that field. In a table of failure records, "failure time" alone gives the field `date`.
Beside a column "date", it gives the field `time`.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from netrel.io.tables import synonyms
from netrel.model.attributes import AMOUNTS
from netrel.model.components import TEMPORARY

CONDITION = "condition"  # the role of a column of rates that picks elements, as a study spells it


class FieldType(Enum):
    """What the cells of a field hold, which decides how they are parsed and their units."""

    LABEL = auto()  # a name, which stays as it was typed
    IDS = auto()  # a list of names, which stays as typed until the network's ids are known
    DATE = auto()  # a date or a time of the day, which stays as typed for the module `dates`
    SHAPE = auto()  # a geometry in any form, which stays as it is
    FLAG = auto()  # yes or no
    CHANCE = auto()  # a fraction or a percentage
    RATE = auto()  # per time, and perhaps per length
    TIME = auto()  # a length of time, such as "8 h"
    DURATION = auto()  # a length of time that may also read as on a clock, such as "1:30"
    LAW = auto()  # the distribution of a time, such as "weibull(2, 10)"
    LENGTH = auto()
    COORDINATE = auto()  # in degrees, or in a unit of length
    AMOUNT = auto()  # a demand, a supply or a capacity, whose unit may be unknown to netrel
    COUNT = auto()  # a whole number, zero or more
    NUMBER = auto()
    MONEY = auto()

    @property
    def stays_text(self) -> bool:
        """Whether the cells are handed over as they were typed."""
        return self in (FieldType.LABEL, FieldType.IDS, FieldType.DATE, FieldType.SHAPE)

    @property
    def has_units_in_cells(self) -> bool:
        """Whether each cell may state its own unit."""
        return self in (
            FieldType.RATE,
            FieldType.TIME,
            FieldType.DURATION,
            FieldType.LAW,
            FieldType.LENGTH,
        )

    @property
    def has_unit(self) -> bool:
        """Whether the option `units` may give the column a unit."""
        return self.has_units_in_cells or self in (FieldType.COORDINATE, FieldType.AMOUNT)


class DeclaredField(NamedTuple):
    """The declaration of one field of a kind of table.

    Attributes
    ----------
    type, synonyms
        What its cells hold, and the other headers that stand for it.
    weak_synonyms
        A column with such a header gives the field only if no other does. It is also kept as an
        attribute under its header.
    common_unit
        If there is one, the parser hands over numbers only, all in the unit of their `Field`. It
        converts the cells that state a unit to that of the column, or else to this one.
    is_common_unit_implied
        Whether a plain number is in `common_unit` if its column has no unit.
    becomes_text_with_unit
        Whether each value is handed over as a text that includes its unit. That is for a field
        which the network keeps as an attribute, and so without the unit of its column.
    may_be_position
        Whether it is a flag of switchgear, under which "NO" may stand for normally open.
    """

    type: FieldType
    synonyms: str = ""
    weak_synonyms: str = ""
    common_unit: str | None = None
    is_common_unit_implied: bool = False
    becomes_text_with_unit: bool = False
    may_be_position: bool = False


class RepeatedKey(Enum):
    """What it means if two rows of a table have the same key."""

    REFUSED = auto()  # an id stands for one row
    ONE_THING = auto()  # the rows are about one thing, as are all rows of one event
    SEPARATE = auto()  # the key identifies nothing, as the ends of parallel links do not


class TableKind(NamedTuple):
    """The declaration of one kind of table.

    Attributes
    ----------
    fields
        The declaration of each field, by its name.
    keys
        The sets of fields that can identify a row, such as ``("id",)`` or ``("from", "to")``. A row
        is taken for the header if it names all fields of one set. The first such set is the
        table's key.
    argument
        The name of the argument that takes such a table, such as "device_file". It also names the
        table in a key of `columns`, `units`, `sheets` or `where`.
    repeated_key
        What two rows with the same key mean.
    sheets
        The usual titles of such a sheet in a workbook, separated by spaces.
    other_columns
        What a column is that gives no field: an "attribute", a "condition" or a "profile".
    allows_empty_key
        Whether a row may leave a label of the key empty, and is then counted by its reader.
    is_ordered
        Whether a row's position is its meaning, so that an empty row must not be skipped.
    needs_rows
        Whether a table without rows is refused.
    names_elements
        Whether its ids are those of the network's links or nodes. Only the network can then tell a
        row "Total" from an element, and which repeated ids matter.
    ids_of_layers
        The headers that give the ids of a map layer if no other does, separated by spaces.
    """

    fields: Mapping[str, DeclaredField]
    keys: tuple[tuple[str, ...], ...]
    argument: str
    repeated_key: RepeatedKey = RepeatedKey.SEPARATE
    sheets: str = ""
    other_columns: str = "attribute"
    allows_empty_key: bool = False
    is_ordered: bool = False
    needs_rows: bool = False
    names_elements: bool = False
    ids_of_layers: str = ""

    @property
    def labels(self) -> tuple[str, ...]:
        """The fields that stay text as it was typed."""
        return tuple(name for name, field in self.fields.items() if field.type.stays_text)

    @property
    def has_conditions(self) -> bool:
        """Whether the columns that give no field are conditions, which stay text."""
        return self.other_columns == CONDITION


def _label(words: str = "") -> DeclaredField:
    """Return the declaration of a name with these synonyms."""
    return DeclaredField(FieldType.LABEL, words)


# The groups of fields that several kinds of tables share.
_FAILURE_DATA = {
    "p": DeclaredField(FieldType.CHANCE, "reliability availability probability prob"),
    "q": DeclaredField(
        FieldType.CHANCE, "unreliability unavailability failureprobability", synonyms.DAMAGE
    ),
    "failure_rate": DeclaredField(FieldType.RATE, "lambda λ failrate", synonyms.BREAK_RATE),
    "repair_rate": DeclaredField(FieldType.RATE, "mu μ"),
    "mttf": DeclaredField(FieldType.TIME, "meantimetofailure"),
    "mttr": DeclaredField(FieldType.TIME, "meantimetorepair repairtime", synonyms.REPAIR_TIME),
    "life": DeclaredField(FieldType.LAW),
    "repair": DeclaredField(FieldType.LAW),
}
_TEMPORARY_FAULTS = {
    TEMPORARY: DeclaredField(
        FieldType.RATE,
        "temporaryfaultrate temporaryfailurerate transientrate",
        becomes_text_with_unit=True,
    )
}
_AMOUNTS = dict.fromkeys(AMOUNTS, DeclaredField(FieldType.AMOUNT))
_AMOUNTS["demand"] = DeclaredField(FieldType.AMOUNT, weak_synonyms="basedemand averagedemand")
_ELEMENT_DATA = _FAILURE_DATA | _AMOUNTS | _TEMPORARY_FAULTS
# A number of customers need not be whole, as it may be an estimate.
_CUSTOMER_COUNT = DeclaredField(FieldType.NUMBER, weak_synonyms=synonyms.CUSTOMER_COUNT)
_COORDINATES = {
    "x": DeclaredField(FieldType.COORDINATE, "lon longitude easting"),
    "y": DeclaredField(FieldType.COORDINATE, "lat latitude northing"),
}
# The columns by which a row of another table names a link or a node.
_REFERENCES = {
    "link": _label(synonyms.LINK_REFERENCE),
    "node": _label("nodeid bus busid junction junctionid"),
}
# The attributes that decide an element's damage in an event.
HARDNESS = ("damage_factor", "median", "beta")

_LINKS = {
    **_ELEMENT_DATA,
    "from": _label(synonyms.FIRST_END),
    "to": _label(synonyms.SECOND_END),
    "id": DeclaredField(
        FieldType.LABEL, "linkid edgeid", "pipeid lineid mainid cableid branchid assetid facilityid"
    ),
    "directed": DeclaredField(FieldType.FLAG, "oneway"),
    "length": DeclaredField(FieldType.LENGTH),
    "diameter": DeclaredField(FieldType.LENGTH),
}
_NODES = {
    **_ELEMENT_DATA,
    "id": _label("node nodeid junction junctionid name label bus busid"),
    "source": DeclaredField(FieldType.FLAG, "issource"),
    "customers": _CUSTOMER_COUNT,
    "x": DeclaredField(FieldType.COORDINATE, "lon longitude", "easting"),
    "y": DeclaredField(FieldType.COORDINATE, "lat latitude", "northing"),
}
_LINK_DATA = {
    **_LINKS,
    "id": _label(
        "linkid edgeid link edge pipe pipeid line lineid branch uid name label "
        "main mainid cable cableid branchid assetid facilityid"
    ),
}
_REGISTER = {
    **_LINK_DATA,
    "installed": DeclaredField(FieldType.DATE, weak_synonyms=synonyms.INSTALLED),
}
_DEVICE_DATA = {
    **_REFERENCES,
    "kind": _label("devicetype type valvetype switchtype"),
    "standby": DeclaredField(FieldType.FLAG, may_be_position=True),
    "switching_time": DeclaredField(FieldType.TIME, "switchtime"),
    "p": DeclaredField(FieldType.CHANCE, "probability reliability operability"),
}
# A device's id lets a crew find it. Nothing refers to it, so it may be empty or repeated.
_DEVICES = {**_DEVICE_DATA, "id": _label(synonyms.DEVICE_ID)}
_RISKS = {
    **_FAILURE_DATA,
    "id": _label("risk riskid srlg name"),
    "links": DeclaredField(FieldType.IDS, "linkids edges pipes lines"),
    "nodes": DeclaredField(FieldType.IDS, "nodeids buses junctions"),
    **{name: field._replace(type=FieldType.IDS) for name, field in _REFERENCES.items()},
}
_CUSTOMERS = {"customers": _CUSTOMER_COUNT, "demand": _AMOUNTS["demand"], **_COORDINATES}
_RECORDS = {
    "link": _label(f"{synonyms.LINK_REFERENCE} assetid facilityid id"),
    "date": DeclaredField(
        FieldType.DATE,
        "failuredate breakdate burstdate incidentdate faultdate reported reporteddate start "
        f"datetime time year startdate {synonyms.FAILURE_TIME}",
    ),
    "time": DeclaredField(FieldType.DATE, f"timeofday {synonyms.FAILURE_TIME}"),
    "restored": DeclaredField(FieldType.DATE, "repaired repairdate restoreddate end enddate"),
    "restored_time": DeclaredField(
        FieldType.DATE, "timerestored restoretime repairedtime timerepaired endtime timeon"
    ),
    "duration": DeclaredField(
        FieldType.DURATION,
        "repairtime repairduration timetorepair downtime outageduration mttr",
        common_unit="hour",
    ),
    "count": DeclaredField(FieldType.COUNT, weak_synonyms=synonyms.FAILURE_COUNT),
    **_COORDINATES,
}
_OPTIONS = {
    **_FAILURE_DATA,
    "name": _label("option optionname project measure"),
    "cost": DeclaredField(FieldType.MONEY, "price capex"),
    "from": _LINKS["from"],
    "to": _LINKS["to"],
    "id": _label(_LINKS["id"].synonyms),
    **{name: _LINKS[name] for name in ("length", "directed", "capacity", "supply")},
    **dict.fromkeys(HARDNESS, DeclaredField(FieldType.NUMBER)),
    "valves": _label("devices"),
    **_DEVICE_DATA,
    **_TEMPORARY_FAULTS,
    # A row may be about a link or a device, so these three differ from those of a device.
    "p": _FAILURE_DATA["p"],
    "link": _label("edge pipe line branch"),
    "kind": _label("devicetype"),
}
_COSTS = {
    "duration": DeclaredField(FieldType.TIME, "outageduration interruptionduration length time"),
    "cost": DeclaredField(FieldType.MONEY, "interruptioncost outagecost price"),
    "sector": _label("customersector customertype customerclass"),
}
_EVENTS = {
    "event": _label("eventid eventname scenario scenarioid name"),
    "rate": DeclaredField(
        FieldType.RATE, "annualrate rateperyear occurrencerate frequency", common_unit="1/year"
    ),
    "return_period": DeclaredField(
        FieldType.TIME, "returnper", common_unit="year", is_common_unit_implied=True
    ),
    **_REFERENCES,
    "risk": _label("riskid"),
    "q": DeclaredField(FieldType.CHANCE, f"failureprobability {synonyms.DAMAGE}"),
    "intensity": DeclaredField(FieldType.NUMBER),
    **_COORDINATES,
    "radius": DeclaredField(FieldType.LENGTH),
    "geometry": DeclaredField(FieldType.SHAPE, "wkt polygon"),
    "q_per_km": DeclaredField(FieldType.NUMBER),
    "breaks_per_km": DeclaredField(FieldType.NUMBER, "repairsperkm"),
    "breaks_per_100_km": DeclaredField(FieldType.NUMBER, "repairsper100km"),
    "breaks_per_mile": DeclaredField(FieldType.NUMBER, "repairspermile"),
    "breaks_per_1000_ft": DeclaredField(FieldType.NUMBER, "repairsper1000ft"),
    "node_q": DeclaredField(FieldType.NUMBER),
}
_PROFILES = {"time": DeclaredField(FieldType.DATE, "timestamp datetime date snapshot")}

KINDS = {
    "link": TableKind(
        _LINKS,
        keys=(("from", "to"),),
        argument="links",
        sheets="links edges pipes lines branches line mains",
        ids_of_layers="name objectid fid globalid gid",
    ),
    "node": TableKind(
        _NODES,
        keys=(("id",),),
        argument="node_file",
        repeated_key=RepeatedKey.REFUSED,
        sheets="nodes vertices junctions buses",
        names_elements=True,
        ids_of_layers="assetid facilityid",
    ),
    "link data": TableKind(
        _LINK_DATA,
        keys=(("id",), ("from", "to")),
        argument="link_file",
        repeated_key=RepeatedKey.REFUSED,
        sheets="linkdata",
        names_elements=True,
    ),
    "rate": TableKind(
        _FAILURE_DATA | _TEMPORARY_FAULTS,
        keys=tuple((name,) for name in _FAILURE_DATA),
        argument="rates",
        sheets="rates failurerates failuredata breakrates",
        other_columns=CONDITION,
    ),
    "device": TableKind(
        _DEVICES, keys=(("link", "node"),), argument="device_file", sheets="devices valves switches"
    ),
    "risk": TableKind(
        _RISKS,
        keys=(("id",),),
        argument="risk_file",
        repeated_key=RepeatedKey.ONE_THING,
        sheets="risks sharedrisks",
    ),
    "customer": TableKind(_CUSTOMERS, keys=(("x", "y"),), argument="customer_file"),
    "register": TableKind(
        _REGISTER,
        keys=(("id",),),
        argument="register",
        repeated_key=RepeatedKey.REFUSED,
        needs_rows=True,
    ),
    "record": TableKind(
        _RECORDS,
        keys=(("link", "date"), ("x", "y", "date")),
        argument="records",
        allows_empty_key=True,
    ),
    "option": TableKind(
        _OPTIONS,
        keys=(("name", "cost"),),
        argument="options",
        repeated_key=RepeatedKey.ONE_THING,
        sheets="options",
        needs_rows=True,
    ),
    "cost": TableKind(_COSTS, keys=(("duration",),), argument="cost_file", needs_rows=True),
    "event": TableKind(
        _EVENTS,
        keys=(("event",),),
        argument="events",
        repeated_key=RepeatedKey.ONE_THING,
        needs_rows=True,
    ),
    "profile": TableKind(
        _PROFILES,
        keys=((),),
        argument="profiles",
        other_columns="profile",
        is_ordered=True,
        needs_rows=True,
    ),
}

# The kinds of tables for which Python has no argument that maps their columns or picks a sheet.
# Each is given straight to an analysis, and is no part of a network.
KINDS_WITHOUT_MAPPING = ("cost", "event", "profile")
# The kinds of tables that are not read with the network.
READ_SEPARATELY = ("option", "record", *KINDS_WITHOUT_MAPPING)


def fields_of_type(*types: FieldType) -> set[str]:
    """Return the names of the fields that have one of these types in any kind of table."""
    return {
        name
        for kind in KINDS.values()
        for name, field in kind.fields.items()
        if field.type in types
    }
