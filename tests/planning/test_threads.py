"""Plans and reports that are made in several threads leave the host's warnings alone."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

import netrel as nr

PIPE = nr.Component(failure_rate="0.1/year", mttr="8 h")
RENEW = nr.Option("renew", 1, links={("s", "a"): {"failure_rate": "0.01/year"}})
THREADS = 3


def with_an_island(name):
    """Every analysis of this network warns of the node that no source reaches."""
    return nr.Network([("s", "a"), ("a", "b"), (name, f"{name} too")], PIPE)


@pytest.mark.parametrize(
    "advise",
    [
        lambda network, criterion: nr.improve(network, [RENEW], 1, criterion=criterion),
        lambda network, criterion: nr.suggest(network, "links", 1, criterion=criterion),
    ],
    ids=["improve", "suggest"],
)
def test_the_host_is_heard_while_a_plan_is_made(advise):
    calls, filters_seen = [], []

    def warn_as_the_host():
        filters_seen.append(list(warnings.filters))
        warnings.warn("from the host", nr.NetrelWarning, stacklevel=1)

    def works(link_up, _):
        calls.append(threading.Thread(target=warn_as_the_host))
        calls[-1].start()
        calls[-1].join()
        return bool(link_up[:2].all())

    line = nr.Network([("s", "a"), ("a", "b")], PIPE)
    with warnings.catch_warnings(record=True, action="always") as heard:
        filters = list(warnings.filters)
        advise(line, nr.Custom(works))
    assert sum(str(warning.message) == "from the host" for warning in heard) == len(calls) > 0
    assert all(seen == filters for seen in filters_seen)


def test_each_report_holds_only_its_own_warnings(tmp_path):
    names = [f"island{number}" for number in range(THREADS)]

    def page_of(name):
        network, path = with_an_island(name), tmp_path / f"{name}.html"
        nr.suggest(network, "links", 1, sources=["s"])
        nr.report(network, path, ["s"], options=[RENEW], budget=1)
        return path.read_text(encoding="utf-8")

    with pytest.warns(nr.NetrelWarning):
        page_of("first")  # this imports SciPy, which adds a filter
    with warnings.catch_warnings(record=True, action="always") as heard:
        filters = list(warnings.filters)
        with ThreadPoolExecutor(THREADS) as pool:
            pages = list(pool.map(page_of, names))
        assert warnings.filters == filters
        warnings.warn("from the host", stacklevel=1)
    said = [str(warning.message) for warning in heard]
    assert said[-1] == "from the host"
    for name, page in zip(names, pages, strict=True):
        assert [other for other in names if other in page] == [name]
        assert sum(name in text for text in said) == 2  # by the suggestion and by the report
