"""A sweep is reversed within the room that it is given."""

import random

import pytest

from netrel.methods.special.checkpoints import repetitions, states_in_reverse


class State:
    """Stands for the state before a step, and counts the bytes of all that are alive."""

    def __init__(self, step, sizes, alive):
        self.step = step
        self.size = sizes[step]
        self.alive = alive
        alive.append(alive[-1] + self.size)

    def __del__(self):
        self.alive.append(self.alive[-1] - self.size)


def reversed_sweep(sizes, room):
    """Return the steps in the order of their states, the peak of bytes, and the steps computed."""
    alive = [0]
    computed = []

    def advance(state, start, stop):
        assert state.step == start
        computed.extend(range(start, stop))
        return State(stop, sizes, alive)

    steps = []
    for step, state in states_in_reverse(State(0, sizes, alive), advance, sizes, room):
        assert state.step == step
        steps.append(step)
        del state
    return steps, max(alive), computed


@pytest.mark.parametrize("slots", [3, 4, 7, 500])
def test_states_of_any_sizes_come_in_reverse_and_fit_the_room(slots):
    rng = random.Random(slots)
    sizes = [rng.choice([1, 10, 100]) for _ in range(120)]
    steps, peak, _ = reversed_sweep(sizes, room=100 * slots)
    assert steps == list(range(120))[::-1]
    assert peak <= 100 * slots


@pytest.mark.parametrize("slots", [4, 10, 40, 300])
def test_few_steps_are_computed_again(slots):
    _, _, computed = reversed_sweep([1] * 200, room=slots)
    assert len(computed) <= 200 * repetitions(200, slots - 2)
