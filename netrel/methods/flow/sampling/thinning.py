"""Samples the losses of a network without knowing its bottlenecks.

Here a variable is "down" if it is failed or derated. Its true probability of that is q.

1. Draw a state in which each variable is down with a raised probability Q, so a loss is common.
2. For one unit of time, repair each variable that is down at the rate r = ln(Q / q). It stays down
   with probability exp(-r) = q / Q, so this alone would give a sample of the true distribution.
3. Such a sample would nearly never have a loss, so some repairs are withheld. A variable is
   *critical* if its repair would end the loss, and is then never repaired. It is *watched* if its
   repair could make another variable critical, and is then repaired at the rate r / 2.
4. Weight the final state by the likelihood ratio of the repairs in 2 to those in 3:

       weight = 2**k * exp(-integral of w(t) dt from 0 to 1)

   where k is the number of repairs of watched variables, and the withheld rate w(t) is the sum of
   r over the critical variables plus the sum of r / 2 over the other watched ones.

Halving the rate evens out the weights: see WATCHED_SPEED in _core/flow/shortfall.pyx, which does
steps 2 to 4. "Thinning" means removing failures from a state, not thinning a Poisson process.

The estimate is unbiased, however many bottlenecks there are. Its variance is high where a loss
takes many failures among many units, which is what exponential tilting does well.
"""

from typing import NamedTuple

import numpy as np

from netrel._core.base.guard import Guard
from netrel._support.typing import Flags, Floats, Integers
from netrel.methods.flow.arcs import FlowArcs
from netrel.methods.flow.sampling.bottlenecks import draw_levels
from netrel.methods.flow.sampling.proposal import cumulative, draw_steps
from netrel.methods.flow.states import ShortStates, short_states
from netrel.methods.flow.variables import WHOLE, Levels

_MOST_STAGES = 3  # each costs a pilot run; the last takes all the states that are left
_MOST_CLASSES = 5  # further stages, each for a large class of bottlenecks
_UNASSIGNED = np.iinfo(np.int64).max  # in place of a variable's stage; it is above all stages
# A stage raises its variables until the probability of a loss is this share of that with all of
# them down. With less, more draws are wasted on states without a loss. With more, a state holds
# many bottlenecks at once, and the weights spread.
_TARGET_LOSS_SHARE = 0.2
# A variable is assigned to a stage if it is down and crosses the minimum cut in this many of the
# stage's pilot samples. One that does so less often is raised again in the next stage.
_LEAST_CUTS = 3
# If more than this share of the pilot's cuts is by variables that are met less often, then a class
# of bottlenecks is too large for a pilot to meet its members. It is assigned as a whole.
_SCATTERED_SHARE = 0.3
_CLASS_WIDTH = 30  # a member's likeliest loss is at least the typical one divided by this
_TRIAL_STATES = 64  # to estimate the probability of a loss at one power
_BISECTIONS = 7  # so the power is found to 1 / 128


class _Stage(NamedTuple):
    """One distribution of the starting states, and the repairs that lead to the true one."""

    chances: Floats  # the raised chances of each variable's levels
    rates: Floats  # of each variable's repair


class Thinned(NamedTuple):
    """Some samples. `weights` has one for each state of `short`, which are those with a loss."""

    levels: Levels
    steps: Integers
    short: ShortStates
    weights: Floats


class Thinning:
    """Draws states with a loss by raising the chances of failure, and thinning the failures out.

    One set of raised chances can miss losses. Take an unreliable trunk above reliable feeders. As
    the chances rise, the trunk alone soon makes a loss common, and hardly any sample shows a feeder
    as the bottleneck. So the sampling has stages:

    - Stage 0 raises all variables. The trunk crosses the minimum cut in many samples of a pilot
      run, so it is assigned to stage 0.
    - Stage 1 raises only the unassigned variables, and leaves the trunk at its true chance. Its
      pilot shows the feeders, which are assigned to stage 1. Further stages go on likewise.

    With a thousand similar feeders, a pilot meets few of them twice, and they would hide a rarer
    class in every stage. So a stage whose cuts are scattered also takes each variable whose
    likeliest known loss is about as likely as those of the variables that it has met.

    Several stages can draw the same state, but only one counts it. Among the variables that are
    down and cross the state's minimum cut, take the earliest stage to which any is assigned. If
    none is assigned, take the last stage.

    Attributes
    ----------
    pilots
        The levels and the steps of each stage's pilot. They show bottlenecks that matter.
    """

    def __init__(
        self,
        arcs: FlowArcs,
        step_hours: float,
        step_chances: Floats,
        likeliest_losses: Floats,
        pilot_size: int,
        rng: "np.random.Generator",
        guard: Guard,
    ) -> None:
        """Set up the stages, each by a pilot run of `pilot_size` samples.

        `step_chances` is the distribution from which the steps are drawn. `likeliest_losses` has
        for each variable the largest LOLE in which it is known to have a part.
        """
        self._arcs = arcs
        self._step_hours = step_hours
        self._cumulative_steps = cumulative(step_chances)
        self._stages: list[_Stage] = []
        self.pilots: list[tuple[Levels, Integers]] = []
        self._stage_of = np.full(len(arcs.variables.chances), _UNASSIGNED)
        class_count = 0
        while (number := self.stage_count) < _MOST_STAGES + min(class_count, _MOST_CLASSES):
            unassigned = self._stage_of == _UNASSIGNED
            power = self._power(unassigned, min(_TRIAL_STATES, pilot_size), rng, guard)
            if power is None:
                if self._stages:
                    break
                power = 0  # one stage is needed, since the trials may have missed a rare step
            self._stages.append(self._raised(unassigned, power))
            pilot = self.draw(number, pilot_size, rng, guard)
            self.pilots.append((pilot.levels, pilot.steps))
            cut_counts = np.bincount(pilot.short.variables, minlength=len(unassigned))
            newly_assigned = unassigned & (cut_counts >= _LEAST_CUTS)
            members = unassigned & _large_class(cut_counts * unassigned, likeliest_losses)
            class_count += bool(members.any())
            newly_assigned |= members
            if not newly_assigned.any():
                break
            self._stage_of[newly_assigned] = number

    @property
    def stage_count(self) -> int:
        """The number of stages, which is at least one."""
        return len(self._stages)

    def draw(self, stage: int, count: int, rng: "np.random.Generator", guard: Guard) -> Thinned:
        """Return samples whose weighted mean estimates a stage's part of a sum over the steps."""
        chances, rates = self._stages[stage]
        levels = draw_levels(chances, count, rng)
        steps = draw_steps(self._cumulative_steps, count, rng)
        seed = int(rng.integers(1 << 63))
        weights = self._arcs.kernel(guard).thin(levels, steps, rates, seed)
        weights /= self._cumulative_steps[steps + 1] - self._cumulative_steps[steps]
        short = short_states(self._arcs, levels, steps, self._step_hours, guard)
        counted_in = np.full(len(short.rows), self.stage_count - 1)
        np.minimum.at(counted_in, short.relieved, self._stage_of[short.variables])
        return Thinned(levels, steps, short, weights[short.rows] * (counted_in == stage))

    def _raised(self, variables: Flags, power: float) -> _Stage:
        """Return a stage in which each flagged variable is down with Q = q**power."""
        chances = self._arcs.variables.chances.copy()
        down = np.minimum(chances[:, 1:].sum(axis=1), 1)
        down[down == 0] = 1  # so a variable that is never down is not raised, and has no rate
        raised = np.where(variables, down**power, down)
        chances[:, 1:] = chances[:, 1:] / down[:, None] * raised[:, None]
        chances[:, WHOLE] = np.maximum(1 - chances[:, 1:].sum(axis=1), 0)
        return _Stage(chances, np.log(raised) - np.log(down))

    def _power(
        self, variables: Flags, trials: int, rng: "np.random.Generator", guard: Guard
    ) -> float | None:
        """Return the power for `_raised` that meets `_TARGET_LOSS_SHARE`, by bisection.

        A power of 1 gives the true chances, and 0 puts all flagged variables down. The result is
        None if no trial has a loss even then.
        """
        kernel = self._arcs.kernel(guard)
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
            if losses(middle) >= _TARGET_LOSS_SHARE * most_losses:
                low = middle
            else:
                high = middle
        return low


def _large_class(cut_counts: Integers, likeliest_losses: Floats) -> Flags:
    """Flag the variables that are like those which a pilot has seldom met, if it met many such."""
    seldom = (cut_counts > 0) & (cut_counts < _LEAST_CUTS)
    known = likeliest_losses[seldom & (likeliest_losses > 0)]
    if not len(known) or cut_counts[seldom].sum() <= _SCATTERED_SHARE * cut_counts.sum():
        return np.zeros(len(cut_counts), bool)
    return np.asarray(likeliest_losses >= np.median(known) / _CLASS_WIDTH)
