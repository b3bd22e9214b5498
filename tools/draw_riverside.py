"""Invents the map layers and the bursts of the town in the water tutorial.

Places are given as a column and a row of the street grid, and lengths are in metres. All draws come
from one seeded generator, so any change to their order changes the files and the tutorial's
figures.
"""

import datetime
import json
from pathlib import Path

import numpy as np
import shapely

FOLDER = Path(__file__).parent.parent / "netrel/datasets/riverside"
COLUMNS = 9
ROWS = 6
CORNER = np.array([452_000, 5_611_000])  # in UTM zone 31N
TRUNK_ROW = 2  # the street along which the trunk main runs
OLD_TOWN = (3, 2)  # the mains get younger with their distance from here
WORKS = (-1.5, 2)
TOWER = (9.4, 4.6)
# The material and the first year of each era of building, and the distances at which they change.
ERAS = [("cast iron", 1935), ("ductile iron", 1972), ("PE", 1996)]
ERA_DISTANCES = [2.4, 3.8]
BURST_RATES = {"cast iron": 0.45, "ductile iron": 0.08, "PE": 0.03}  # per km and year
RECORDS_START = 2005
RECORDS_END = 2025
METRES_PER_ADDRESS = 70

GridPlace = tuple[float, float]
rng = np.random.default_rng(26)


def coordinates(column: float, row: float) -> np.ndarray:
    """Return the map coordinates of a place. The streets follow the bend of a river."""
    return CORNER + np.array([240 * column + 30 * row, 200 * row + 170 * np.sin(column / 2.2)])


def main_between(start: GridPlace, end: GridPlace) -> dict:
    """Return the feature of one main, with its material, diameter and year."""
    points = [coordinates(*place) for place in np.linspace(start, end, 5)]
    distance = np.hypot(*(np.add(start, end) / 2 - OLD_TOWN)) + rng.normal(0, 0.5)
    material, first_year = ERAS[np.searchsorted(ERA_DISTANCES, distance)]
    is_trunk = start[1] == end[1] == TRUNK_ROW
    return {
        "geometry": shapely.LineString(points).simplify(0.1),
        "material": material,
        "diameter (mm)": 200 if is_trunk else int(rng.choice([100, 150])),
        "installed": first_year + int(rng.integers(18)),
    }


def draw_mains() -> list[dict]:
    """Return the features of all mains: most of the street grid, and a few that lead out of it."""
    # A main along a row spans two blocks, so some cross streets end in its middle.
    ends: list[tuple[GridPlace, GridPlace]] = [
        ((column, row), (column + 2, row))
        for row in range(ROWS)
        for column in range(0, COLUMNS - 1, 2)
        if row == TRUNK_ROW or rng.random() < 0.85
    ]
    ends += [
        ((column, row), (column, row + 1))
        for column in range(COLUMNS)
        for row in range(ROWS - 1)
        if column % 2 == 0 or rng.random() < 0.3
    ]
    ends += [(WORKS, (0, TRUNK_ROW)), ((8, 4), TOWER)]
    ends += [((4, 0), (4.2, -1)), ((4.2, -1), (6, -1.3))]  # a branch without a loop
    ends += [((2, 5.006), (2.3, 6.2))]  # it misses its junction, as lines in real maps do
    return [
        {"id": f"M{number}", **main_between(start, end)}
        for number, (start, end) in enumerate(ends, start=1)
    ]


def points_near(line: shapely.LineString, count: int, offset: float) -> list[shapely.Point]:
    """Return random points along a line and away from its ends, each moved by up to `offset`."""
    on_line = line.interpolate(rng.uniform(0.08, 0.92, count), normalized=True)
    moved = shapely.get_coordinates(on_line) + rng.uniform(-offset, offset, (count, 2))
    return list(shapely.points(moved))


def draw_valves(line: shapely.LineString) -> list[dict]:
    """Return a main's gate valves, 5 m from some of its ends, and maybe a hydrant."""
    gates = [line.interpolate(distance) for distance in (5, -5) if rng.random() < 0.55]
    hydrants = points_near(line, count=rng.integers(2), offset=0)
    return [
        *({"type": "gate", "geometry": point} for point in gates),
        *({"type": "hydrant", "geometry": point} for point in hydrants),
    ]


def draw_addresses(line: shapely.LineString) -> list[dict]:
    """Return the buildings along a main: mostly houses, and a few blocks of flats."""
    return [
        {"customers": int(rng.choice([4, 6, 9, 40], p=[0.4, 0.3, 0.25, 0.05])), "geometry": point}
        for point in points_near(line, count=int(line.length / METRES_PER_ADDRESS), offset=12)
    ]


def draw_bursts(pipe: dict) -> list[dict]:
    """Return the recorded bursts of one main, whose rate scatters around that of its material."""
    line = pipe["geometry"]
    first_year = max(RECORDS_START, pipe["installed"])
    years = RECORDS_END - first_year
    rate = BURST_RATES[pipe["material"]] * rng.gamma(1.5, 1 / 1.5)  # the factor's mean is 1
    bursts = []
    for point in points_near(line, count=rng.poisson(rate * line.length / 1000 * years), offset=4):
        day = datetime.date(first_year, 1, 1) + datetime.timedelta(int(rng.integers(365 * years)))
        hours = round(rng.lognormal(1.7, 0.4), 1)
        bursts.append({"date": f"{day:%d/%m/%Y}", "duration (h)": hours, "geometry": point})
    return bursts


def source(identifier: str, name: str, place: GridPlace) -> dict:
    """Return the feature of a source."""
    point = shapely.Point(coordinates(*place))
    return {"id": identifier, "name": name, "geometry": point, "source": True}


def save(name: str, features: list[dict]) -> None:
    """Write a layer as GeoJSON, with one line for each feature and coordinates to a centimetre."""

    def as_json(feature: dict) -> str:
        shape = shapely.transform(feature["geometry"], lambda points: points.round(2))
        data = {key: value for key, value in feature.items() if key != "geometry"}
        record = {"type": "Feature", "properties": data, "geometry": shape.__geo_interface__}
        return json.dumps(record, separators=(",", ":"))

    head = '{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"EPSG:32631"}}'
    lines = ",\n".join(map(as_json, features))
    (FOLDER / f"{name}.geojson").write_text(f'{head},"features":[\n{lines}\n]}}\n')


def main() -> None:
    """Draw the town, and write its five layers."""
    mains = draw_mains()
    valves = []
    addresses = []
    bursts = []
    for pipe in mains:
        valves += draw_valves(pipe["geometry"])
        addresses += draw_addresses(pipe["geometry"])
        bursts += draw_bursts(pipe)
    sources = [source("works", "Treatment works", WORKS), source("tower", "Water tower", TOWER)]
    FOLDER.mkdir(exist_ok=True)
    save("mains", mains)
    save("valves", valves)
    save("addresses", addresses)
    save("bursts", bursts)
    save("sources", sources)


if __name__ == "__main__":
    main()
