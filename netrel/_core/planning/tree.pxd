from libcpp.vector cimport vector

from netrel._core.base.types cimport i32
from netrel._core.planning.cost_model cimport CostModel, Part
from netrel._core.planning.reductions cimport Reductions
from netrel._core.planning.scope cimport Scope


cdef class Tree:
    cdef Reductions reductions
    cdef CostModel cost_model
    cdef vector[Part] parts  # the links of the core, then the joins; the last is the root
    cdef vector[Scope] scopes  # per part
    cdef double cost  # of all joins; infinite while there is no tree
    cdef double work  # spent on this object so far, in the same unit

    # Join the tables at each node in turn. Gives up once the cost passes `limit`.
    cdef int build(self, const vector[i32]& order, double limit) except -1 nogil
    cdef int copy_from(self, Tree other) except -1 nogil
    cdef int list_joins(self, vector[i32]& joins) except -1 nogil  # operands before their join
    cdef int reprice(self) except -1 nogil
