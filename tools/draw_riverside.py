"""Invents the layers and the bursts of the water tutorial."""

import datetime
import json
from pathlib import Path

import numpy as np
import shapely

FOLDER = Path(__file__).parent.parent / "netrel/datasets/riverside"
RATES = {"cast iron": 0.45, "ductile iron": 0.08, "PE": 0.03}  # per km and year
COLUMNS, ROWS, CORNER = 9, 6, np.array([452_000, 5_611_000])
rng = np.random.default_rng(26)


def place(column: float, row: float) -> np.ndarray:
    """The streets follow the bend of a river."""
    return CORNER + np.array([240 * column + 30 * row, 200 * row + 170 * np.sin(column / 2.2)])


def main_between(start: tuple[float, float], end: tuple[float, float]) -> dict:
    line = shapely.LineString([place(*at) for at in np.linspace(start, end, 5)]).simplify(0.1)
    age = np.hypot(*(np.add(start, end) / 2 - [3, 2])) + rng.normal(0, 0.5)
    material, year = [("cast iron", 1935), ("ductile iron", 1972), ("PE", 1996)][
        np.searchsorted([2.4, 3.8], age)
    ]
    diameter = 200 if start[1] == end[1] == 2 else int(rng.choice([100, 150]))
    data = {
        "material": material,
        "diameter (mm)": diameter,
        "installed": year + int(rng.integers(18)),
    }
    return {"geometry": line, **data}


def mains() -> list[dict]:
    ends = [
        ((c, r), (min(c + 2, COLUMNS - 1), r))
        for r in range(ROWS)
        for c in range(0, COLUMNS - 1, 2)
    ]
    ends = [own for own in ends if own[0][1] == 2 or rng.random() < 0.85]
    ends += [
        ((c, r), (c, r + 1))
        for c in range(COLUMNS)
        for r in range(ROWS - 1)
        if c % 2 == 0 or rng.random() < 0.3
    ]
    ends += [((-1.5, 2), (0, 2)), ((8, 4), (9.4, 4.6)), ((4, 0), (4.2, -1)), ((4.2, -1), (6, -1.3))]
    ends += [((2, 5.006), (2.3, 6.2))]  # the draughtsman has left a gap here
    return [{"id": f"M{n + 1}", **main_between(*own)} for n, own in enumerate(ends)]


def points_on(line: shapely.LineString, count: int, aside: float) -> list[shapely.Point]:
    spots = shapely.get_coordinates(
        line.interpolate(rng.uniform(0.08, 0.92, count), normalized=True)
    )
    return list(shapely.points(spots + rng.uniform(-aside, aside, (count, 2))))


def save(name: str, rows: list[dict]) -> None:
    def feature(row: dict) -> str:
        shape = shapely.transform(row["geometry"], lambda points: points.round(2))
        data = {name: value for name, value in row.items() if name != "geometry"}
        record = {"type": "Feature", "properties": data, "geometry": shape.__geo_interface__}
        return json.dumps(record, separators=(",", ":"))

    head = '{"type":"FeatureCollection","crs":{"type":"name","properties":{"name":"EPSG:32631"}}'
    features = ",\n".join(map(feature, rows))
    (FOLDER / f"{name}.geojson").write_text(f'{head},"features":[\n{features}\n]}}\n')


def main() -> None:
    lines, valves, homes, bursts = mains(), [], [], []
    for row in lines:
        line = row["geometry"]
        valves += [
            {"type": "gate", "geometry": line.interpolate(at)}
            for at in (5, -5)
            if rng.random() < 0.55
        ]
        valves += [
            {"type": "hydrant", "geometry": own} for own in points_on(line, rng.integers(2), 0)
        ]
        for spot in points_on(line, int(line.length / 70), 12):
            homes.append(
                {
                    "customers": int(rng.choice([4, 6, 9, 40], p=[0.4, 0.3, 0.25, 0.05])),
                    "geometry": spot,
                }
            )
        first = max(2005, row["installed"])
        mean = (
            RATES[row["material"]] * rng.gamma(1.5, 1 / 1.5) * line.length / 1000 * (2025 - first)
        )
        for spot in points_on(line, rng.poisson(mean), 4):
            day = datetime.date(first, 1, 1) + datetime.timedelta(
                int(rng.integers(365 * (2025 - first)))
            )
            hours = round(rng.lognormal(1.7, 0.4), 1)
            bursts.append({"date": f"{day:%d/%m/%Y}", "duration (h)": hours, "geometry": spot})
    works = {"id": "works", "name": "Treatment works", "geometry": shapely.Point(place(-1.5, 2))}
    tower = {"id": "tower", "name": "Water tower", "geometry": shapely.Point(place(9.4, 4.6))}
    FOLDER.mkdir(exist_ok=True)
    layers = {"mains": lines, "valves": valves, "addresses": homes, "bursts": bursts}
    for name, rows in (
        layers | {"sources": [{**own, "source": True} for own in (works, tower)]}
    ).items():
        save(name, rows)


if __name__ == "__main__":
    main()
