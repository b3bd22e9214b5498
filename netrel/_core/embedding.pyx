"""The implementations of `Evaluator` and `Stepper`, which other Cython modules may cimport.

netrel/embed.pxd declares the two classes and says what their methods do. Callers pass raw numbers
and pointers, so every method checks its arguments here.
"""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.passes cimport Modulus, clear_values, end_of, forward
from netrel._core.tape.tape cimport ONE, Tape, TapePosition, weight_value
from netrel.embed cimport Evaluator, Stepper

from netrel.errors import InputError


@cython.final
cdef class TapeEvaluator(Evaluator):
    """The Evaluator that replays a tape for probabilities, and asks a structure for single states.

    Parameters
    ----------
    tape : Tape
        The recorded reliability of the network. It must have no gaps.
    elements : array of int32
        The element of each variable of the tape, counting links, then nodes, and then risks.
    structure : Structure
        The structure function of the same network and criterion.
    node_chances : array of float
        The network's probabilities to be up, in row 0, and down, in row 1. There is a column for
        each node, and then for each risk.
    perfect : array of bool
        Flags the nodes that the tape takes to be up, so that no call may let them fail.
    """

    cdef Tape tape
    cdef Structure structure
    cdef Guard guard
    cdef const i32[::1] elements
    cdef const double[:, ::1] node_chances
    cdef const u8[::1] perfect
    cdef vector[double] values  # the working memory of the replay: each value of the tape

    def __init__(
        self, Tape tape, const i32[::1] elements, Structure structure,
        const double[:, ::1] node_chances, const u8[::1] perfect
    ):
        cdef Structure plain = plain_of(structure)
        self.link_count = plain.graph.link_count
        self.node_count = plain.graph.node_count
        self.tape = tape
        self.elements = elements
        self.structure = structure
        self.guard = Guard()
        self.node_chances = node_chances
        self.perfect = perfect
        self.values.resize(tape.value_count)
        self.values[ONE] = 1

    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil:
        return self.chance(link_p, node_p, down=False)

    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil:
        return self.chance(link_q, node_q, down=True)

    cdef double chance(self, const double* links, const double* nodes, bint down) except -1 nogil:
        """Return the probability that the network works, or with `down` that it fails.

        `links` and `nodes` hold the probabilities that the elements are up, or with `down` that
        they are down. If `nodes` is NULL, the nodes keep the network's data.
        """
        cdef double* values = self.values.data()
        cdef TapePosition start = TapePosition(run=0, term=0)
        cdef Modulus unused = Modulus(prime=1, inverse=1)
        self.check(links, nodes, down)
        self.set_weights(links, nodes, down)
        clear_values(self.tape, values, sizeof(double))
        forward(self.tape, start, end_of(self.tape), values, unused, self.guard)
        cdef double works = values[self.tape.works]
        cdef double fails = values[self.tape.fails]
        return (fails if down else works) / (works + fails)  # so rounding cannot exceed one

    cdef void set_weights(self, const double* links, const double* nodes, bint down) noexcept nogil:
        """Write the up and down weights of all variables, from the arguments of `chance`."""
        cdef double* values = self.values.data()
        cdef int variable
        cdef int node  # negative for a link, and from node_count on for a risk
        cdef double given
        for variable in range(self.tape.variable_count):
            node = self.elements[variable] - self.link_count
            if node >= self.node_count or (node >= 0 and nodes == NULL):
                values[weight_value(variable, False)] = self.node_chances[0, node]
                values[weight_value(variable, True)] = self.node_chances[1, node]
            else:
                given = nodes[node] if node >= 0 else links[self.elements[variable]]
                values[weight_value(variable, down)] = given
                values[weight_value(variable, not down)] = 1 - given

    cdef int check(self, const double* links, const double* nodes, bint down) except -1 nogil:
        """Raise InputError unless the arguments of `chance` are probabilities that it can use."""
        cdef double when_perfect = 0 if down else 1
        cdef int i
        for i in range(self.link_count):
            if links == NULL or not 0 <= links[i] <= 1:
                refuse("link", i, "needs a probability between 0 and 1")
        if nodes == NULL:
            return 0
        for i in range(self.node_count):
            if not 0 <= nodes[i] <= 1:
                refuse("node", i, "needs a probability between 0 and 1")
            if self.perfect[i] and nodes[i] != when_perfect:
                refuse("node", i, "is perfect in this evaluator; use evaluator(all_nodes=True)")
        return 0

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


cdef class StructureStepper(Stepper):
    """The Stepper that keeps its state in a structure function.

    The methods with an underscore serve the Python class `netrel.Stepper`. If `__init__` was
    skipped, there is no structure and both counts are zero, so that no method may touch one.
    """

    cdef Structure structure  # of all elements: links, nodes and risks
    cdef Structure plain  # the one behind any devices and risks, which has the links' counters

    def __init__(self, Structure structure not None):
        self.structure = structure
        self.plain = plain_of(structure)
        self.link_count = self.plain.graph.link_count
        self.node_count = self.plain.graph.node_count

    cdef int set_link(self, int link, bint up) except -1 nogil:
        require_within("link", link, self.link_count)
        return set_element(self.structure, link, up != 0)

    cdef int set_node(self, int node, bint up) except -1 nogil:
        require_within("node", node, self.node_count)
        return set_element(self.structure, self.link_count + node, up != 0)

    cdef int set_risk(self, int risk, bint up) except -1 nogil:
        cdef int first_risk = self.link_count + self.node_count
        cdef int risk_count = self.structure.element_count - first_risk if first_risk else 0
        require_within("risk", risk, risk_count)
        return set_element(self.structure, first_risk + risk, up != 0)

    cdef int set_all_up(self) except -1 nogil:
        cdef int element
        if not self.node_count:
            return 0
        for element in range(self.structure.element_count):
            set_element(self.structure, element, True)
        return 0

    cdef bint phi(self) except -1 nogil:
        require_within("node", 0, self.node_count)  # refuses a stepper without a structure
        return self.structure.works()

    cdef int counter(self, int link) except -3 nogil:
        require_within("link", link, self.link_count)
        return self.plain.service[link]

    def _set(self, bint is_node, int position, bint up):
        """Set a link or a node up or down, and return whether the network then works."""
        if is_node:
            self.set_node(position, up)
        else:
            self.set_link(position, up)
        return self.phi()

    def _set_risk(self, int position, bint up):
        """Set a risk up or down, and return whether the network then works."""
        self.set_risk(position, up)
        return self.phi()

    def _reset(self):
        self.set_all_up()

    def _phi(self):
        return self.phi()

    def _counters(self):
        return self.structure.counters


cdef Structure plain_of(Structure structure):
    """Return the structure of the links and nodes, from behind any devices and risks."""
    return getattr(structure, "inner", structure)


cdef inline int require_within(const char* kind, int number, int count) except -1 nogil:
    """Raise InputError unless `number` is that of one of `count` elements of this kind."""
    if not 0 <= number < count:
        refuse(kind, number, "does not exist")
    return 0


cdef int refuse(const char* kind, int number, const char* cause) except -1 with gil:
    """Raise an InputError that names an element by its kind and number, and gives the cause."""
    raise InputError(f"{kind.decode()} number {number} {cause.decode()}")
