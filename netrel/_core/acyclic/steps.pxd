# The steps of a sweep. Each changes the table of the boundary's states in one simple way.

from netrel._core.base.types cimport i32


cdef enum:  # the kinds of step
    OPEN  # A node that is not reached yet gets a new highest bit.
    FEED  # If the arc is up and its tail is reached, its head becomes reached.
    THIN  # If the element is down, the node is no longer reached.
    CLOSE  # The node's bit is summed out, and the higher bits move down.
    REQUIRE  # The same for a terminal: the states in which it is not reached have failed.


cdef struct Step:  # a row of an array of steps
    i32 kind
    i32 width  # the number of bits before the step
    i32 position  # of the node's bit
    i32 tail_position  # for FEED: of the tail's bit. It is -1 for the root, and for other kinds.
    i32 element  # for FEED and THIN: the index of the weights. It is -1 for other kinds.
