"""The fields of each kind of table, and the headers that stand for them.

Each mapping leads from a field to its synonyms. Those are separated by spaces, the best comes
first, and all are spelled as `columns.simplify` leaves a header: in lower case, and without spaces
or punctuation. A field's own name always stands for it, and is not listed.
"""

from netrel.model.attributes import AMOUNTS
from netrel.model.components import TEMPORARY

# The headers of a link's two ends go in pairs, and the likeliest pair comes first.
_SPECIFIC_ENDS = (
    "from/to node1/node2 nodea/nodeb fromnode/tonode frombus/tobus startnode/endnode bus0/bus1 "
    "bus1/bus2 busa/busb fbus/tbus fromnodeid/tonodeid fromid/toid nodefrom/nodeto busfrom/busto "
    "fromjunction/tojunction startjunction/endjunction upstreamnode/downstreamnode "
    "usnode/dsnode startnodename/endnodename"
)
# These may as well head dates or voltages.
_VAGUE_ENDS = "source/target src/dst src/dest tail/head start/end u/v origin/destination"
PAIRS_OF_ENDS = [tuple(pair.split("/")) for pair in f"{_SPECIFIC_ENDS} {_VAGUE_ENDS}".split()]
# The pairs whose words are also synonyms on their own. "bus1" may be either end, and on its own it
# is taken for the second.
_SEPARABLE_ENDS = [pair for pair in PAIRS_OF_ENDS if pair not in (("from", "to"), ("bus1", "bus2"))]

# Weaker synonyms. Such a column gives its field only if no other column does, and is also kept as
# an attribute under its header.
WEAK = {
    "q": "damageprobability probabilityofdamage probabilityoffailure",
    "failure_rate": "breakrate burstrate faultrate failurefrequency breakfrequency burstfrequency",
    "mttr": "repairduration timetorepair meanrepairtime",
    "customers": "numberofcustomers noofcustomers numcustomers customercount customersserved",
    "demand": "basedemand averagedemand",
    "id": "pipeid lineid mainid cableid branchid assetid facilityid",
}

# The groups of fields that several kinds of tables share.
FAILURE_DATA = {
    "p": "reliability availability probability prob",
    "q": "unreliability unavailability failureprobability",
    "failure_rate": "lambda λ failrate",
    "repair_rate": "mu μ",
    "mttf": "meantimetofailure",
    "mttr": "meantimetorepair repairtime",
    "life": "",
    "repair": "",
}
HARDNESS = {"damage_factor": "", "median": "", "beta": ""}
_TEMPORARY_FAULTS = {TEMPORARY: "temporaryfaultrate temporaryfailurerate transientrate"}
_ELEMENT_DATA = FAILURE_DATA | dict.fromkeys(AMOUNTS, "") | _TEMPORARY_FAULTS
_COORDINATES = {"x": "lon longitude easting", "y": "lat latitude northing"}
# The columns by which a row of another table names a link or a node.
_REFERENCES = {
    "link": "linkid edge edgeid pipe pipeid line lineid branch branchid main mainid cable cableid",
    "node": "nodeid bus busid junction junctionid",
}

LINKS = {
    **_ELEMENT_DATA,
    "from": " ".join(dict.fromkeys(start for start, _ in _SEPARABLE_ENDS)),
    "to": " ".join(dict.fromkeys(end for _, end in _SEPARABLE_ENDS)),
    "id": "linkid edgeid",
    "directed": "oneway",
    "length": "",
    "diameter": "",
}
NODES = {
    **_ELEMENT_DATA,
    "id": "node nodeid junction junctionid name label bus busid",
    "source": "issource",
    "customers": "",
    "x": "lon longitude",
    "y": "lat latitude",
}
LINK_DATA = {
    **LINKS,
    "id": "linkid edgeid link edge pipe pipeid line lineid branch uid name label "
    "main mainid cable cableid branchid assetid facilityid",
}
RATES = FAILURE_DATA | _TEMPORARY_FAULTS
DEVICES = {
    **_REFERENCES,
    "kind": "devicetype type valvetype switchtype",
    "standby": "",
    "switching_time": "switchtime",
    "p": "probability reliability operability",
}
RISK_LABELS = {
    "id": "risk riskid srlg name",
    "links": "linkids edges pipes lines",
    "nodes": "nodeids buses junctions",
    **_REFERENCES,
}
RISKS = FAILURE_DATA | RISK_LABELS
CUSTOMERS = {"customers": "", "demand": "", **_COORDINATES}
RECORD_LABELS = {
    "link": f"{_REFERENCES['link']} assetid facilityid id",
    "date": "failuredate breakdate burstdate incidentdate faultdate reported reporteddate start "
    "datetime time year",
    "restored": "repaired repairdate restoreddate end",
    "duration": "repairtime repairduration timetorepair downtime outageduration mttr",
}
RECORDS = RECORD_LABELS | _COORDINATES
OPTIONS = {
    **FAILURE_DATA,
    "name": "option optionname project measure",
    "cost": "price capex",
    **{name: LINKS[name] for name in ("from", "to", "id", "length", "directed")},
    "capacity": "",
    **HARDNESS,
    "valves": "devices",
    **DEVICES,
    **_TEMPORARY_FAULTS,
    # A row may be about a link or a device, so these three differ from those of a device.
    "p": FAILURE_DATA["p"],
    "link": "edge pipe line branch",
    "kind": "devicetype",
}
COSTS = {
    "duration": "outageduration interruptionduration length time",
    "cost": "interruptioncost outagecost price",
    "sector": "customersector customertype customerclass",
}
EVENTS = {
    "event": "eventid eventname scenario scenarioid name",
    "rate": "annualrate rateperyear occurrencerate frequency",
    "return_period": "returnper",
    **_REFERENCES,
    "risk": "riskid",
    "q": f"failureprobability {WEAK['q']}",
    "intensity": "",
    **_COORDINATES,
    "radius": "",
    "geometry": "wkt polygon",
    "q_per_km": "",
    "breaks_per_km": "repairsperkm",
    "breaks_per_100_km": "repairsper100km",
    "breaks_per_mile": "repairspermile",
    "breaks_per_1000_ft": "repairsper1000ft",
    "node_q": "",
}
PROFILES = {"time": "timestamp datetime date snapshot"}
