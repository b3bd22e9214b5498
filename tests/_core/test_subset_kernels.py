"""The convolution of tables over sets of nodes, against its twin."""

import numpy as np
import pytest

from netrel._core.base.guard import Guard, OverBudget, OverWork
from netrel._core.subsets.convolution import convolve
from netrel._reference import subsets as twin


def random_arguments(node_count):
    """Return two tables, each with a run of zeros that fills whole blocks, and a matrix."""
    rng = np.random.default_rng(node_count)
    left, right = rng.random((2, 2**node_count))
    quarter = len(left) // 4
    left[quarter : 2 * quarter] = 0
    right[2 * quarter : 3 * quarter] = 0
    return left, right, rng.uniform(0.5, 1, (node_count, node_count))


def convolved(left, right, down, size=None, shares=1, **options):
    sums = np.zeros(size or len(left))
    for share in range(shares):
        convolve(left, right, down, sums, Guard(), share=share, shares=shares, **options)
    return sums


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("node_count", [0, 1, 2, 5, 9, 14])
def test_a_convolution_agrees_with_its_twin(node_count, transposed):
    left, right, down = random_arguments(node_count)
    sums = convolved(left, right, down, transposed=transposed)
    entry = twin.transposed_convolution if transposed else twin.convolution
    for nodes in np.random.default_rng(1).permutation(len(sums))[:12].tolist():
        expected = entry(left, right, down.tolist(), nodes)
        assert sums[nodes] == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("size", "shares"), [(2048, 2), (2048, 3), (1001, 1), (1001, 70)])
def test_shares_and_short_results_keep_the_bits(size, shares, transposed):
    arguments = random_arguments(11)
    whole = convolved(*arguments, transposed=transposed)
    found = convolved(*arguments, size, shares, transposed=transposed)
    assert np.array_equal(found, whole[:size])


@pytest.mark.parametrize(
    ("limits", "error"), [({"limit": 1e4}, OverBudget), ({"most_work": 1}, OverWork)]
)
def test_a_convolution_obeys_its_guard(limits, error):
    left, right, down = random_arguments(18)
    with pytest.raises(error):
        convolve(left, right, down, np.zeros(len(left)), Guard(**limits))
