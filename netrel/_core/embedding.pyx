"""What stands behind the classes of netrel/embed.pxd."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.guard cimport Guard
from netrel._core.base.types cimport i32, u8
from netrel._core.structures.structure cimport Structure, set_element
from netrel._core.tape.passes cimport Modulus, clear_values, end_of, forward
from netrel._core.tape.tape cimport ONE, Gap, Tape, weight_value
from netrel.embed cimport Evaluator, Stepper

from netrel.errors import InputError


@cython.final
cdef class TapeEvaluator(Evaluator):
    """`elements` is per variable. The nodes' and then the risks' own chances are two rows.

    The tape takes the `perfect` nodes to be up.
    """

    cdef Tape tape
    cdef Structure structure
    cdef Guard guard
    cdef const i32[::1] elements
    cdef const double[:, ::1] node_chances
    cdef const u8[::1] perfect
    cdef vector[double] values

    def __init__(
        self, Tape tape, const i32[::1] elements, Structure structure,
        const double[:, ::1] node_chances, const u8[::1] perfect
    ):
        cdef Structure plain = plain_of(structure)
        self.link_count, self.node_count = plain.graph.link_count, plain.graph.node_count
        self.tape, self.elements, self.structure, self.guard = tape, elements, structure, Guard()
        self.node_chances, self.perfect = node_chances, perfect
        self.values.resize(tape.value_count)
        self.values[ONE] = 1

    cdef double reliability(self, const double* link_p, const double* node_p) except -1 nogil:
        return self.chance(link_p, node_p, False)

    cdef double unreliability(self, const double* link_q, const double* node_q) except -1 nogil:
        return self.chance(link_q, node_q, True)

    cdef double chance(self, const double* links, const double* nodes, bint down) except -1 nogil:
        """Of the network being up, or `down`, from the same of its elements."""
        cdef double* values = self.values.data()
        cdef int variable, node
        cdef double given
        self.check(links, nodes, down)
        for variable in range(self.tape.variable_count):
            node = self.elements[variable] - self.link_count
            if node >= self.node_count or (node >= 0 and nodes == NULL):
                values[weight_value(variable, False)] = self.node_chances[0, node]
                values[weight_value(variable, True)] = self.node_chances[1, node]
            else:
                given = nodes[node] if node >= 0 else links[self.elements[variable]]
                values[weight_value(variable, down)] = given
                values[weight_value(variable, not down)] = 1 - given
        clear_values(self.tape, values, sizeof(double))
        forward(self.tape, Gap(0, 0), end_of(self.tape), values, Modulus(1, 1), self.guard)
        given = values[self.tape.fails if down else self.tape.works]
        return given / (values[self.tape.works] + values[self.tape.fails])

    cdef int check(self, const double* links, const double* nodes, bint down) except -1 nogil:
        cdef int i
        for i in range(self.link_count):
            if links == NULL or not 0 <= links[i] <= 1:
                refuse("link", i, "needs a probability between 0 and 1")
        for i in range(self.node_count if nodes != NULL else 0):
            if not 0 <= nodes[i] <= 1:
                refuse("node", i, "needs a probability between 0 and 1")
            if self.perfect[i] and nodes[i] != 1 - down:
                refuse("node", i, "is perfect in this evaluator; use evaluator(all_nodes=True)")
        return 0

    cdef bint works(
        self, const unsigned char* link_up, const unsigned char* node_up
    ) except -1 nogil:
        cdef int i
        for i in range(self.link_count):
            set_element(self.structure, i, link_up == NULL or link_up[i] != 0)
        for i in range(self.node_count):
            set_element(self.structure, self.link_count + i, node_up == NULL or node_up[i] != 0)
        return self.structure.works()


cdef class StructureStepper(Stepper):
    cdef Structure structure
    cdef Structure plain

    def __init__(self, Structure structure not None):
        self.structure, self.plain = structure, plain_of(structure)
        self.link_count, self.node_count = self.plain.graph.link_count, self.plain.graph.node_count

    cdef int set_link(self, int link, bint up) except -1 nogil:
        require_within("link", link, self.link_count)
        return set_element(self.structure, link, up != 0)

    cdef int set_node(self, int node, bint up) except -1 nogil:
        require_within("node", node, self.node_count)
        return set_element(self.structure, self.link_count + node, up != 0)

    cdef int set_risk(self, int risk, bint up) except -1 nogil:
        cdef int first = self.link_count + self.node_count
        require_within("risk", risk, self.structure.element_count - first if first else 0)
        return set_element(self.structure, first + risk, up != 0)

    cdef int set_all_up(self) except -1 nogil:
        cdef int element
        for element in range(self.structure.element_count if self.node_count else 0):
            set_element(self.structure, element, True)
        return 0

    cdef bint phi(self) except -1 nogil:
        require_within("node", 0, self.node_count)  # none, if __init__ was skipped
        return self.structure.works()

    cdef int counter(self, int link) except -3 nogil:
        require_within("link", link, self.link_count)
        return self.plain.service[link]

    def _set(self, bint is_node, int position, bint up):
        if is_node:
            self.set_node(position, up)
        else:
            self.set_link(position, up)
        return self.phi()

    def _set_risk(self, int position, bint up):
        self.set_risk(position, up)
        return self.phi()

    def _reset(self):
        self.set_all_up()

    def _phi(self):
        return self.phi()

    def _counters(self):
        return self.structure.counters


cdef Structure plain_of(Structure structure):
    """The one that knows the links and nodes, if devices or risks stand before it."""
    return getattr(structure, "inner", structure)


cdef inline int require_within(const char* kind, int number, int count) except -1 nogil:
    return 0 if 0 <= number < count else refuse(kind, number, "does not exist")


cdef int refuse(const char* kind, int number, const char* cause) except -1 with gil:
    raise InputError(f"{kind.decode()} number {number} {cause.decode()}")
