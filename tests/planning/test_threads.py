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
    """Return a network of which every analysis warns, since no source reaches the node `name`."""
    return nr.Network([("s", "a"), ("a", "b"), (name, f"{name} too")], PIPE)


@pytest.mark.parametrize(
    "make_plan",
    [
        lambda network, criterion: nr.improve(network, [RENEW], 1, criterion=criterion),
        lambda network, criterion: nr.suggest(network, "links", 1, criterion=criterion),
    ],
    ids=["improve", "suggest"],
)
def test_the_host_is_heard_while_a_plan_is_made(make_plan):
    """The criterion is called in the midst of the search, and lets another thread warn there."""
    host_threads = []
    filters_seen = []

    def warn_as_the_host():
        filters_seen.append(list(warnings.filters))
        warnings.warn("from the host", nr.NetrelWarning, stacklevel=1)

    def works(link_up, _):
        thread = threading.Thread(target=warn_as_the_host)
        host_threads.append(thread)
        thread.start()
        thread.join()
        return bool(link_up[:2].all())

    line = nr.Network([("s", "a"), ("a", "b")], PIPE)
    with warnings.catch_warnings(record=True, action="always") as heard:
        filters = list(warnings.filters)
        make_plan(line, nr.Custom(works))
    from_the_host = [warning for warning in heard if str(warning.message) == "from the host"]
    assert len(from_the_host) == len(host_threads) > 0
    assert all(seen == filters for seen in filters_seen)


def test_each_report_holds_only_its_own_warnings(tmp_path):
    names = [f"island{number}" for number in range(THREADS)]

    def page_of(name):
        network = with_an_island(name)
        path = tmp_path / f"{name}.html"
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
    messages = [str(warning.message) for warning in heard]
    assert messages[-1] == "from the host"
    for name, page in zip(names, pages, strict=True):
        assert [other for other in names if other in page] == [name]
        assert sum(name in text for text in messages) == 2  # by the suggestion and by the report
