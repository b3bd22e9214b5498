"""How quickly the report of a city answers in a browser."""

import pytest

import netrel as nr
from tests.output.report.browser import CHROMIUM, Browser
from tests.support import wntr_model

ALLOWED_SECONDS = 2
# JavaScript that draws the map, points at it and sorts the table. Its value is the milliseconds.
TIMED_USE = """{ const start = performance.now();
draw(); describe(300, 300); document.querySelector("#elements th").click();
performance.now() - start }"""


@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_page_of_a_city(tmp_path, report):
    network = nr.read(wntr_model("Net6"), nr.Component(failure_rate="0.1/year", mttr="8 h"))
    nr.report(network, tmp_path / "page.html", method="single-fault")
    browser = Browser(tmp_path / "profile")
    browser.open(tmp_path / "page.html")
    taken = browser.run(TIMED_USE) / 1000
    browser.close()
    report.cost(
        "budgets", "Drawing and sorting the report of Net6", taken, ALLOWED_SECONDS, "allowed"
    )
