"""A structure in which one failure takes several elements out: a segment, or a risk's members."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64
from netrel._core.structures.structure cimport Structure, set_element

import numpy as np


@cython.final
cdef class Coupled(Structure):
    """A structure whose elements are causes, which take groups of an inner structure's elements
    out.

    Cause c hits groups[first_group[c] : first_group[c + 1]]. Group g consists of the inner elements
    members[first_member[g] : first_member[g + 1]], which are down while any of its causes is.
    """

    cdef readonly Structure inner
    cdef const i32[::1] first_group, groups, first_member, members
    cdef vector[i32] hits  # per group: its causes that are down

    def __init__(
        self, Structure inner, const i32[::1] first_group, const i32[::1] groups,
        const i32[::1] first_member, const i32[::1] members
    ):
        # With no links in its own graph, it is told of every change as that of a node.
        none = np.zeros(0, np.int32)
        super().__init__(Graph(first_group.shape[0] - 1, none, none, none.astype(bool)))
        self.inner, self.effort = inner, inner.effort
        self.first_group, self.groups = first_group, groups
        self.first_member, self.members = first_member, members
        self.hits.assign(first_member.shape[0] - 1, 0)

    cdef int node_changed(self, i32 cause, bint up) except -1 nogil:
        """Count a cause in or out of its groups, and switch each whose first or last cause it is.
        """
        cdef i32 i, j, group
        for i in range(self.first_group[cause], self.first_group[cause + 1]):
            group = self.groups[i]
            self.hits[group] += -1 if up else 1
            if self.hits[group] == (0 if up else 1):
                for j in range(self.first_member[group], self.first_member[group + 1]):
                    set_element(self.inner, self.members[j], up)
        return 0

    cdef bint works(self) except -1 nogil:
        return self.inner.works()

    cdef i64 level(self) except -1 nogil:
        return self.inner.level()

    @property
    def counters(self):
        """The counters of the inner structure's links."""
        return self.inner.counters
