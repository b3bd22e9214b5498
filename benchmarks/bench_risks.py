"""Scattered shared risks, against a compiled model that is summed over the risks' states."""

import csv
import json

import numpy as np
import pytest

import netrel as nr
from benchmarks.support import CASES, result_and_time, shuffled

TABLE = "scattered risks"
HARD = json.loads((CASES / "depth.json").read_text())["hard"]
CASE = next(case for case in HARD if case["network"] == "germany50-risks")
RISK_P = CASE["p_of_each_risk"]
RIVAL = "a compiled model, in all states"
ROUNDS = 3


def shuffled_links():
    """Return the links of germany50, with their ids and their probabilities."""
    with (CASES / "hard" / "germany50-risks.csv").open() as file:
        rows = shuffled(list(csv.DictReader(file)))
    return [(row["from"], row["to"], {"id": row["id"], "p": float(row["p"])}) for row in rows]


def with_risks(links):
    """Return the network with its 16 risks."""
    risks = [nr.Risk(f"r{i}", RISK_P, links=members) for i, members in enumerate(CASE["risks"])]
    return nr.Network(links, risks=risks)


def summed_over_states(links, criterion):
    """Return the unreliability, from one batch of a compiled model of the network without risks."""
    link_p = np.array([[data["p"] for _, _, data in links]])
    chances = np.ones(1)
    for members in CASE["risks"]:
        is_spared = [data["id"] not in members for _, _, data in links]
        link_p = np.vstack([link_p, link_p * is_spared])
        chances = np.append(chances * RISK_P, chances * (1 - RISK_P))
    model = nr.compile(nr.Network(links), criterion)
    return chances @ model.unreliability(link_p)


@pytest.mark.parametrize(
    ("name", "criterion"),
    [("all-terminal", nr.AllTerminal()), ("two-terminal", nr.Terminals(["0", "40"]))],
)
def test_reliability_with_scattered_risks(report, timed, name, criterion):
    links = shuffled_links()
    result, ours = timed(
        lambda: nr.reliability(with_risks(links), criterion, method="exact", workers=1), ROUNDS
    )
    expected, theirs = result_and_time(lambda: summed_over_states(links, criterion), ROUNDS)
    assert result.unreliability == pytest.approx(expected, rel=1e-10)
    report.gain(TABLE, f"germany50 with 16 risks, {name}", ours, theirs, RIVAL)


def test_importance_with_scattered_risks(report, timed):
    network = with_risks(shuffled_links())
    result, ours = timed(lambda: nr.importance(network, method="exact", workers=1), rounds=1)
    _, base = result_and_time(lambda: nr.reliability(network, method="exact", workers=1), ROUNDS)
    assert result.unreliability == pytest.approx(CASE["unreliability"], rel=1e-10)
    report.cost(TABLE, "the importance of all its links and risks", ours, base, "its reliability")
