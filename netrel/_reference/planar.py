"""The sweep of a planar network, on a dictionary of pairings.

`_core/planar/moves.pxd` explains the strands and the moves. Here a state is a tuple with a label
for each strand of the front. Two strands that are paired have the same label, and a strand that has
no partner, because its loop is marked, has the label MARKED.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

MARKED = -1
_NEW = -2  # the label of a new pair, until the state is renumbered

_State = tuple[int, ...] | str  # a pairing, or one of the outcomes "works" and "fails"
_Move = tuple[str, int, int, bool]  # its name, position and link, and whether its gap is on a node


def swept_totals(
    moves: Sequence[_Move], up: Sequence[float], down: Sequence[float]
) -> tuple[float, float]:
    """Return the probabilities of working and of failing, from the moves of a sweep."""
    marks_left = sum(name == "mark" for name, *_ in moves)
    is_all_terminal = marks_left == 0
    chances: dict[_State, float] = {(): 1.0}
    for move in moves:
        marks_left -= move[0] == "mark"
        following: dict[_State, float] = defaultdict(float)
        for state, chance in chances.items():
            if isinstance(state, str):
                following[state] += chance
                continue
            for outcome, weight in _outcomes(state, move, up, down, marks_left, is_all_terminal):
                following[_renumbered(outcome)] += chance * weight
        chances = following
    return chances["works"], chances["fails"]


def _outcomes(
    state: tuple[int, ...],
    move: _Move,
    up: Sequence[float],
    down: Sequence[float],
    marks_left: int,
    is_all_terminal: bool,
) -> Iterator[tuple[_State, float]]:
    """Yield each state to which a move can lead, with its probability."""
    name, position, link, on_node = move
    if name == "cup":
        yield _with_pair(state, position), 1
    elif name == "rotate":
        yield (state[1:] + state[:1] if position == 0 else state[-1:] + state[:-1]), 1
    elif name == "mark":
        yield tuple(MARKED if label == state[position] else label for label in state), 1
    elif name == "cap" and is_all_terminal and len(state) == 2:
        yield "works", 1
    else:
        joined = _joined(state, position, on_node, marks_left, is_all_terminal)
        if name == "cap":
            yield joined, 1
        else:
            keeping, joining = (up[link], down[link]) if on_node else (down[link], up[link])
            yield state, keeping
            yield _with_pair(joined, position), joining


def _joined(
    state: tuple[int, ...], position: int, on_node: bool, marks_left: int, is_all_terminal: bool
) -> _State:
    """Return the state once the strand at `position` has been joined to the next one."""
    first, second = state[position : position + 2]
    rest = state[:position] + state[position + 2 :]
    if first == second and on_node:  # a loop closes around a piece of the network
        if first == MARKED:
            return "works" if MARKED not in rest and not marks_left else "fails"
        if is_all_terminal:
            return "fails"
    kept, dropped = sorted((first, second))
    return tuple(kept if label == dropped else label for label in rest)


def _with_pair(state: _State, position: int) -> _State:
    return state if isinstance(state, str) else (*state[:position], _NEW, _NEW, *state[position:])


def _renumbered(state: _State) -> _State:
    """Return a state in which each pair has the position of its first strand for a label."""
    if isinstance(state, str):
        return state
    return tuple(MARKED if label == MARKED else state.index(label) for label in state)
