"""`value_and_gradient`, and the clipping of the probabilities that an optimiser has rounded."""

import numpy as np
import pytest
from scipy.optimize import minimize

import netrel as nr
from tests.support import close

TRIANGLE = nr.Network([(1, 2), (2, 3), (1, 3)])


@pytest.fixture(scope="module")
def model():
    return nr.compile(TRIANGLE, nr.Terminals([1, 3]))


@pytest.mark.parametrize("shape", [(3,), (0, 3), (2, 3), (11, 3)])
@pytest.mark.parametrize("middle_p", [1, 0.7])
def test_both_match_the_closed_form(model, shape, middle_p):
    link_p = np.random.default_rng(0).random(shape)
    first, second, direct = link_p.T
    detour = first * middle_p * second
    by_detour = middle_p * (1 - direct)
    value, gradient = model.value_and_gradient(link_p, [1, middle_p, 1])
    assert isinstance(value, float) == (len(shape) == 1)
    assert value == close(direct + (1 - direct) * detour)
    assert gradient == close(np.array([second * by_detour, first * by_detour, 1 - detour]).T)


def test_scipy_takes_the_method_as_it_is(model):
    bounds = [(0.2, 1), (0.3, 1), (0.4, 1)]
    found = minimize(model.value_and_gradient, [0.9] * 3, jac=True, bounds=bounds)
    assert found.x == pytest.approx([0.2, 0.3, 0.4])
    assert found.fun == pytest.approx(0.4 + 0.6 * 0.2 * 0.3)


@pytest.mark.parametrize("argument", ["link_p", "link_q", "node_p", "node_q"])
@pytest.mark.parametrize(
    "method", ["reliability", "unreliability", "gradient", "value_and_gradient"]
)
def test_rounding_is_clipped_and_a_larger_error_is_refused(model, method, argument):
    def evaluate(values):
        given = {argument: values} if "link" in argument else {"link_p": 0.5, argument: values}
        return getattr(model, method)(**given)

    rounded = np.array([1 + 1e-12, -1e-12, 0.5])
    np.testing.assert_equal(evaluate(rounded), evaluate([1, 0, 0.5]))
    assert rounded[0] > 1  # the caller's array is left alone
    for wrong in (1 + 1e-8, -1e-8, np.nan):
        with pytest.raises(nr.InputError, match=f"must lie between 0 and 1, not {wrong}"):
            evaluate([1 + 1e-12, 0.5, wrong])
