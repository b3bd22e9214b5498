"""A structure in which one failure takes several elements out: a segment, or a risk's members."""

cimport cython
from libcpp.vector cimport vector

from netrel._core.base.graph cimport Graph
from netrel._core.base.types cimport i32, i64
from netrel._core.structures.structure cimport Structure, set_element

import numpy as np


@cython.final
cdef class Coupled(Structure):
    """A structure whose elements are causes, which take out groups of the elements of `inner`.

    Cause c hits groups[first_group[c] : first_group[c + 1]]. Group g consists of the inner elements
    members[first_member[g] : first_member[g + 1]], which are down while any of its causes is.
    """

    cdef readonly Structure inner
    cdef const i32[::1] first_group, groups  # the groups of each cause
    cdef const i32[::1] first_member, members  # the inner elements of each group
    cdef vector[i32] causes_down  # per group: how many of its causes are down

    def __init__(
        self, Structure inner, const i32[::1] first_group, const i32[::1] groups,
        const i32[::1] first_member, const i32[::1] members
    ):
        # With no links in its own graph, it is told of every change as that of a node.
        no_links = np.zeros(0, np.int32)
        cause_count = first_group.shape[0] - 1
        super().__init__(Graph(cause_count, no_links, no_links, no_links.astype(bool)))
        self.inner = inner
        self.effort = inner.effort
        self.first_group = first_group
        self.groups = groups
        self.first_member = first_member
        self.members = members
        self.causes_down.assign(first_member.shape[0] - 1, 0)

    cdef int node_changed(self, i32 cause, bint up) except -1 nogil:
        """Count a cause in or out of its groups, and switch those that have no other down."""
        cdef i32 i, j, group
        for i in range(self.first_group[cause], self.first_group[cause + 1]):
            group = self.groups[i]
            self.causes_down[group] += -1 if up else 1
            if self.causes_down[group] == (0 if up else 1):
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
