"""The one sampling loop stops for the right reason, and says so."""

import math
from dataclasses import dataclass

import pytest

import netrel as nr
from netrel._core.base.guard import OutOfTime
from netrel._support.batches import WorkerPool
from netrel._support.budget import Budget
from netrel._support.statistics import Sums
from netrel.methods.estimation.loop import Ending, SamplingOptions
from netrel.methods.estimation.tally import Tally, error_of_amount, error_of_chance


@dataclass
class TensOfSamples:
    """A task whose time runs out at the batch numbered `last`."""

    last: float = math.inf
    batch_size = 10
    first_batch = None

    def __call__(self, batch, guard):
        if batch.number >= self.last:
            raise OutOfTime
        return batch.number


class ShrinkingError(Tally):
    """A tally whose error is 1 / count, and which keeps a kilobyte of each batch."""

    least_count = 30

    def __init__(self):
        self.batches = []

    def _accumulate(self, number):
        self.batches.append(number)
        self.stored_bytes += 1000

    def _relative_errors(self):
        return [0.5 / self.count, 1 / self.count]


def options(samples=None, rtol=None, workers=1):
    return SamplingOptions(samples, rtol, seed=0, pool=WorkerPool(workers, None))


@pytest.mark.parametrize("workers", [1, 3])
@pytest.mark.parametrize(
    ("aim", "max_memory", "expected"),
    [
        ({"samples": 45}, None, Ending(45)),
        ({"rtol": 0.02}, None, Ending(50)),
        ({"rtol": 0.5}, None, Ending(30)),  # not before `least_count`
        ({"rtol": 0.02, "samples": 50}, None, Ending(50)),
        ({"rtol": 0.02, "samples": 45}, None, Ending(45, "samples")),
        ({"samples": 45}, 2500, Ending(30, "max_memory")),
        ({"samples": 30}, 2500, Ending(30)),  # the memory is full, but all is done
    ],
)
def test_the_ending_names_the_limit(aim, max_memory, expected, workers):
    tally = ShrinkingError()
    ending = options(**aim, workers=workers).collect(TensOfSamples(), tally, Budget(max_memory))
    assert ending == expected
    assert ending.converged == (expected.limit is None)
    assert tally.batches == list(range(math.ceil(expected.samples / 10)))


@pytest.mark.parametrize("aim", [{"samples": 45}, {"rtol": 0.02}])
def test_the_samples_are_kept_when_the_time_ends(aim):
    ending = options(**aim).collect(TensOfSamples(last=2), ShrinkingError(), Budget())
    assert ending == Ending(20, "max_time")


def test_no_samples_at_all_are_a_refusal():
    budget = Budget(max_time=100)
    refusal = pytest.raises(nr.TooLargeError, match="even the first samples")
    with refusal, budget.for_first_samples():
        options(samples=45).collect(TensOfSamples(last=0), ShrinkingError(), budget)


@pytest.mark.parametrize(
    ("aim", "error", "words"),
    [
        (
            {"samples": 5000},
            0.3,
            "max_time ended the sampling after 1,200 samples, fewer than were",
        ),
        ({"rtol": 0.01}, 0.3, "rtol=0.01 was not met: max_time .* at a relative error of 0.3$"),
        ({"rtol": 0.01}, 0.001, "after 1,200 samples, too few to tell"),
        ({"rtol": 0.01}, math.inf, "after 1,200 samples, too few to tell"),
    ],
)
def test_the_warning_gives_the_limit_and_what_was_reached(aim, error, words):
    with pytest.warns(nr.NetrelWarning, match=words):
        options(**aim).warn_if_short(Ending(1200, "max_time"), error)


def test_several_samplings_have_converged_only_if_all_have():
    assert Ending.of_all([Ending(10), Ending(20)]) == Ending(30)
    assert Ending.of_all([Ending(10), Ending(20, "max_time")]) == Ending(30, "max_time")


def test_the_error_of_a_chance_near_one_is_that_of_its_complement():
    assert error_of_amount(0.98, 0.99) == pytest.approx(0.005 / 0.98)
    assert error_of_chance(0.98, 0.99) == pytest.approx(0.005 / 0.01)
    assert error_of_chance(0.01, 0.02) == pytest.approx(0.005 / 0.01)


@pytest.mark.parametrize("total", [1e-150, 1e-299, 5e-324])
def test_an_interval_has_both_ends_even_if_the_square_of_its_total_underflows(total):
    low, high = Sums(total, norm=total, largest=1.0).interval(5000, weighted=True)
    assert low == 0
    assert 0 < high < 1e-3
