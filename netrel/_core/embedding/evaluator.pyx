"""The implementation of `Evaluator`, which netrel/embed.pxd declares and describes.

Callers pass raw numbers and pointers, so every method checks its arguments here.
"""

cimport cython
from libc.stdint cimport uintptr_t

from netrel._core.base.types cimport i32, u8
from netrel._core.embedding.common cimport calls_python, guard_of, plain_of, refuse, stop_polling
from netrel._core.embedding.handles cimport (
    EVALUATOR_KIND, NO_HANDLE, close_when_unused, open_handle, retire,
)
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.replay cimport Replay
from netrel._core.tape.tape cimport ONE, weight_value
from netrel.embed cimport Evaluator


cdef struct Complaint:  # about an argument; its fields are those of `refuse`
    const char* kind
    int number
    const char* cause  # NULL if nothing is wrong


@cython.final
cdef class TapeEvaluator(Evaluator):
    """The Evaluator that replays a tape for probabilities, and asks a structure for single states.

    Parameters
    ----------
    replay : Replay
        A plain replay of the network's recorded reliability, for this evaluator alone. Its tape
        must have no gaps.
    elements : array of int32
        The element of each variable of the replay, counting links, then nodes, and then risks.
    structure : Structure
        The structure function of the same network and criterion.
    node_chances : array of float
        The network's probabilities to be up, in row 0, and down, in row 1. There is a column for
        each node, and then for each risk.
    perfect : array of bool
        Flags the nodes that the tape takes to be up, so that no call may let them fail.
    slack : float
        How far outside 0 to 1 a probability may lie. It is then clipped.
    """

    cdef Replay replay
    cdef Structure structure
    cdef const i32[::1] elements
    cdef const double[:, ::1] node_chances
    cdef const u8[::1] perfect
    cdef double slack
    cdef bint needs_gil  # in `works`, because the criterion is a Python function
    cdef uintptr_t handle

    def __init__(
        self, Replay replay, const i32[::1] elements, Structure structure,
        const double[:, ::1] node_chances, const u8[::1] perfect, double slack
    ):
        cdef Structure plain = plain_of(structure)
        self.link_count = plain.graph.link_count
        self.node_count = plain.graph.node_count
        self.replay = replay
        self.elements = elements
        self.structure = structure
        self.node_chances = node_chances
        self.perfect = perfect
        self.slack = slack
        self.needs_gil = calls_python(structure)
        if self.handle == NO_HANDLE:
            self.handle = open_handle(self, EVALUATOR_KIND)

    def __del__(self):
        retire(self, self.handle)

    def __dealloc__(self):
        close_when_unused(self.handle)

    @property
    def address(self):
        """The handle that the functions of `c_function` take. It is valid while this object lives.

        Once it has been read, the evaluator no longer takes the GIL to look for Ctrl-C.
        """
        stop_polling(self.replay.guard)
        stop_polling(guard_of(self.structure))
        return self.handle

    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil:
        return self.chance(link_p, node_p, down=False)

    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil:
        return self.chance(link_q, node_q, down=True)

    cdef double chance(self, const double* links, const double* nodes, bint down) except -1 nogil:
        """Return the probability that the network works, or with `down` that it fails.

        `links` and `nodes` hold the probabilities that the elements are up, or with `down` that
        they are down. If `nodes` is NULL, the nodes keep the network's data.
        """
        cdef Complaint complaint = self.first_complaint(links, nodes, down)
        if complaint.cause != NULL:
            refuse(complaint.kind, complaint.number, complaint.cause)
        return self.evaluate(links, nodes, down)

    cdef double evaluate(self, const double* links, const double* nodes, bint down) except -1 nogil:
        """Return what `chance` does, for arguments that have been checked."""
        self.set_weights(links, nodes, down)
        self.replay.run_forward()
        cdef double works = self.replay.values[self.replay.tape.works]
        cdef double fails = self.replay.values[self.replay.tape.fails]
        return (fails if down else works) / (works + fails)  # so rounding cannot exceed one

    cdef void set_weights(self, const double* links, const double* nodes, bint down) noexcept nogil:
        """Write the up and down weights of all variables, from the arguments of `chance`."""
        cdef double* values = self.replay.values
        cdef int variable
        cdef int node  # negative for a link, and from node_count on for a risk
        cdef double given
        values[ONE] = 1
        for variable in range(self.replay.variable_count):
            node = self.elements[variable] - self.link_count
            if node >= self.node_count or (node >= 0 and nodes == NULL):
                values[weight_value(variable, False)] = self.node_chances[0, node]
                values[weight_value(variable, True)] = self.node_chances[1, node]
            else:
                given = clipped(nodes[node] if node >= 0 else links[self.elements[variable]])
                values[weight_value(variable, down)] = given
                values[weight_value(variable, not down)] = 1 - given

    cdef Complaint first_complaint(
        self, const double* links, const double* nodes, bint down
    ) noexcept nogil:
        """Return the first reason why `chance` cannot use these arguments, if there is any."""
        cdef const char* out_of_range = "needs a probability between 0 and 1"
        cdef const char* perfect = "is perfect in this evaluator; use evaluator(all_nodes=True)"
        cdef double when_perfect = 0 if down else 1
        cdef int i
        for i in range(self.link_count):
            if links == NULL or not -self.slack <= links[i] <= 1 + self.slack:
                return Complaint("link", i, out_of_range)
        for i in range(self.node_count if nodes != NULL else 0):
            if not -self.slack <= nodes[i] <= 1 + self.slack:
                return Complaint("node", i, out_of_range)
            if self.perfect[i] and clipped(nodes[i]) != when_perfect:
                return Complaint("node", i, perfect)
        return Complaint(NULL, 0, NULL)

    cdef bint works(
        self, const unsigned char* link_up, const unsigned char* node_up
    ) except -1 nogil:
        """Return whether the network works in one state. NULL stands for all up."""
        cdef int i
        for i in range(self.link_count):
            set_element(self.structure, i, link_up == NULL or link_up[i] != 0)
        for i in range(self.node_count):
            set_element(self.structure, self.link_count + i, node_up == NULL or node_up[i] != 0)
        return self.structure.works()


cdef inline double clipped(double chance) noexcept nogil:
    """Return the nearest number from 0 to 1."""
    return 0 if chance < 0 else 1 if chance > 1 else chance
