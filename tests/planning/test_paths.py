"""The crossing test's checks of plans reach every path that size or budget selects."""

import pytest

from tests.crossing import cases
from tests.crossing.checks import plans
from tests.crossing.trial import Trial


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::netrel.NetrelWarning")
@pytest.mark.parametrize(
    ("function", "check", "paths"),
    [
        ("improve", plans.any_options_for_any_aim, plans.PATHS_OF_IMPROVE),
        ("suggest", plans.any_suggestion_for_any_aim, plans.PATHS_OF_SUGGEST),
    ],
)
def test_every_path_is_taken(function, check, paths):
    plans.TAKEN.clear()
    for seed in range(200):
        check(Trial(cases.draw(seed)))
    never_taken = [path for path in paths if not plans.TAKEN[function, path]]
    assert never_taken == []
