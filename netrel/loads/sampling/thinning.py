"""Samples the losses of a network without knowing its bottlenecks.

A state is drawn with raised chances of failure, at which a loss is common. Its failed variables
are then repaired at random, at the rates that bring the raised chances down to the true ones in
one unit of time. Left alone, that would give a true sample, and nearly always end the loss. So a
variable is not repaired once it is critical, which means that its repair would end the loss. The
variables that can make others critical are repaired more slowly. The sample is weighted by the
likelihood ratio of these repairs (a Feynman-Kac formula).

The estimate is unbiased, and it does not matter how many bottlenecks there are. It is poor where a
loss takes many failures among many units, which is what exponential tilting does well.
"""

from typing import Any, NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Integers
from netrel.loads.pipes import Pipes
from netrel.loads.sampling.bottlenecks import draw_levels
from netrel.loads.sampling.proposal import cumulative, draw_steps
from netrel.loads.states import ShortStates, short_states
from netrel.loads.variables import WHOLE

_MOST_STAGES = 3  # the last stage takes all the states that are left
# The chances are raised until a loss is this common, as a share of how common it can be. Beyond
# that, a state holds many bottlenecks at once, and the weights spread.
_AIMED_SHARE = 0.2
_OFTEN = 3  # times that a pilot meets a variable; a hidden bottleneck is met less
_TRIAL_STATES = 64  # to tell how common a loss is at some chances
_BISECTIONS = 7  # of the power to which the chances are raised


class _Stage(NamedTuple):
    chances: Floats  # the raised chances of each variable's levels
    rates: Floats  # of each variable's repair


class Thinned(NamedTuple):
    """Some samples. `weights` has one for each state of `short`, which are those with a loss."""

    levels: Any
    steps: Integers
    short: ShortStates
    weights: Floats


class Thinning:
    """Draws states with a loss by raising the chances of failure, and thinning the failures out.

    The bottlenecks that are short first, as the chances rise, hide the others. So there are stages,
    and each leaves at their true chances the variables that the pilots of earlier stages have often
    met. A state with a loss counts only in the first stage that has often met one of the failed
    variables at its bottleneck, and otherwise in the last stage. It can be pickled.

    Attributes
    ----------
    pilots
        The levels and the steps of each stage's pilot. They show bottlenecks that matter.
    """

    def __init__(
        self,
        pipes: Pipes,
        step_hours: float,
        step_chances: Floats,
        pilot_size: int,
        rng: "np.random.Generator",
        guard: Guard,
    ) -> None:
        self._pipes = pipes
        self._step_hours = step_hours
        self._cumulative_steps = cumulative(step_chances)
        self._stages: list[_Stage] = []
        self.pilots: list[tuple[Any, Integers]] = []
        self._stage_of = np.full(len(pipes.variables.chances), _MOST_STAGES)
        for number in range(_MOST_STAGES):
            unmet = self._stage_of == _MOST_STAGES
            power = self._power(unmet, min(_TRIAL_STATES, pilot_size), rng, guard)
            if power is None and self._stages:
                break
            self._stages.append(self._raised(unmet, power or 0))
            pilot = self.draw(number, pilot_size, rng, guard)
            self.pilots.append((pilot.levels, pilot.steps))
            meetings = np.bincount(pilot.short.variables, minlength=len(unmet))
            often_met = unmet & (meetings >= _OFTEN)
            if not often_met.any():
                break
            self._stage_of[often_met] = number

    @property
    def stage_count(self) -> int:
        return len(self._stages)

    def draw(self, stage: int, count: int, rng: "np.random.Generator", guard: Guard) -> Thinned:
        """Return samples whose weighted mean estimates a stage's part of a sum over the steps."""
        chances, rates = self._stages[stage]
        levels = draw_levels(chances, count, rng)
        steps = draw_steps(self._cumulative_steps, count, rng)
        seed = int(rng.integers(1 << 63))
        weights = self._pipes.kernel(guard).thin(levels, steps, rates, seed)
        weights /= self._cumulative_steps[steps + 1] - self._cumulative_steps[steps]
        short = short_states(self._pipes, levels, steps, self._step_hours, guard)
        counted_in = np.full(len(short.rows), self.stage_count - 1)
        np.minimum.at(counted_in, short.relieved, self._stage_of[short.variables])
        return Thinned(levels, steps, short, weights[short.rows] * (counted_in == stage))

    def _raised(self, variables: Flags, power: float) -> _Stage:
        """Return the stage in which these variables' chances not to be whole have this power."""
        chances = self._pipes.variables.chances.copy()
        not_whole = np.minimum(chances[:, 1:].sum(axis=1), 1)
        raised = np.where(variables, not_whole**power, not_whole)
        chances[:, 1:] = chances[:, 1:] / not_whole[:, None] * raised[:, None]
        chances[:, WHOLE] = 1 - raised
        return _Stage(chances, np.log(raised) - np.log(not_whole))

    def _power(
        self, variables: Flags, trials: int, rng: "np.random.Generator", guard: Guard
    ) -> float | None:
        """Return the power of these variables' chances that makes a loss as common as is aimed at.

        It is None if no trial has a loss even with all of them down.
        """
        kernel = self._pipes.kernel(guard)
        steps = draw_steps(self._cumulative_steps, trials, rng)

        def losses(power: float) -> int:
            levels = draw_levels(self._raised(variables, power).chances, trials, rng)
            return int(np.count_nonzero(kernel.shortfalls(levels, np.arange(trials), steps)))

        most_losses = losses(0) if variables.any() else 0
        if not most_losses:
            return None
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if losses(middle) >= _AIMED_SHARE * most_losses:
                low = middle
            else:
                high = middle
        return low
