from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planning.problem cimport Problem


cdef struct Pair:  # two tables to join. A problem's leaves are the first tables, then come joins
    i32 left
    i32 right


cdef enum:
    BYTES_PER_STATE = 56  # of the largest table: key, weight, hash slots, and the table before it


cdef struct Forecast:  # an estimate, if the network is planar and if it is not
    double planar
    double dense


cdef class Plan:
    cdef Problem problem
    # For a stack of tables: push this leaf, or for ~j make join j of the two on top.
    cdef vector[i32] program
    cdef vector[i32] last_step  # per node: the place in the program where it is forgotten
    cdef readonly int width  # the most nodes on the boundary of a table
    cdef vector[Forecast] forecasts  # per join: its states; zero for the reductions
    cdef vector[Forecast] pair_forecasts  # and the pairs that it meets
    cdef vector[float] progress  # per step: the share of the estimated work that is then done
    cdef Forecast peak  # of the largest table
    cdef readonly double pairs  # estimated, over all joins, if the network is planar
    cdef readonly double dense_pairs  # and if it is far from that
    cdef readonly double work  # that the planning took, in pairs
    cdef readonly bint hurried  # the search was cut short, so a longer one may find better

    cdef int foresee(self, size_t join, Forecast states, Forecast pairs) except -1
    cdef int schedule(self, vector[Pair]& joins) except -1 nogil
    # Where a join that has given `states` lies between the planar estimate, 0, and the dense, 1.
    cdef double density(self, i32 join, size_t states) noexcept nogil
    cdef double revised_memory(self, double density) noexcept nogil  # bytes of the largest table
    cdef double pairs_after(self, size_t step, double density) noexcept nogil
