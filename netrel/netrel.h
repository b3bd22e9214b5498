/* netrel's interface for C, and for any language that can call a C function by its address.
 *
 * Nothing has to be linked. Python hands over the addresses:
 *
 *     nr.c_function("set_link")    a function, to be cast to the type netrel_set_link_fn
 *     stepper.address              its first argument, the handle of an nr.Stepper
 *     evaluator.address            likewise, for the result of model.evaluator()
 *
 * Put nr.get_include() on the include path, and write #include <netrel/netrel.h>.
 *
 * Elements. Links and nodes are numbered from 0, as in the network's link_ids and node_ids, and
 * risks as in its risks. An array must have an entry for each link, or for each node. Its length is
 * the one thing that netrel cannot check. Arrays are only read, and only during the call.
 *
 * Lifetimes. A function's address is valid as long as the Python interpreter. A handle is valid as
 * long as its Python object, so keep a reference to that. A handle is a checked number and not a
 * pointer: once its object is freed, calls are refused, and no new object takes its place. An
 * object that is dropped during a call lives on at least until that call returns. A copy of an
 * object has a handle of its own, and no address means anything in another process.
 *
 * Threads. Any thread may call, with the GIL or without, and different objects work in parallel.
 * One object serves one call at a time, and refuses a second one without waiting. Calls never take
 * the GIL, and so do not look for Ctrl-C. The exceptions are a Custom criterion, whose Python
 * function needs the GIL, and a failure to allocate memory.
 *
 * Errors. A function that returns a double returns NaN, and one that returns an int returns one of
 * the codes below. A refused call changes nothing, and the object can be used again.
 */
#ifndef NETREL_H
#define NETREL_H

/* The codes start at -3, because a link's counter can be as low as -2. They are all true in a
 * condition, so compare an answer with 1 or with 0. */
enum {
    /* An index is out of range, or the links' array is NULL. */
    NETREL_BAD_ARGUMENT = -3,
    /* The handle is NULL or unknown, or its object is freed or of the other kind. */
    NETREL_BAD_HANDLE = -4,
    /* Another call is using the object. */
    NETREL_BUSY = -5,
    /* A Custom criterion raised an exception, or memory ran out. Python's sys.unraisablehook gets
     * the exception. After running out of memory, make a new object. */
    NETREL_FAILED = -6
};

#ifdef __cplusplus
extern "C" {
#endif

/* The functions of an evaluator. For the nodes, NULL stands for the network's probabilities, and in
 * "works" for all up. Risks keep the network's data, and are up in "works". A probability within
 * 1e-9 of the range from 0 to 1 is clipped to it. A node that is perfect in the network must stay
 * so in the probabilities, unless the evaluator was made with all_nodes=True. */

/* The probability that the network works, from the elements' probabilities to be up. */
typedef double (*netrel_reliability_fn)(
    void *evaluator, const double *link_p, const double *node_p);
/* The probability that the network fails, from the elements' probabilities to be down. */
typedef double (*netrel_unreliability_fn)(
    void *evaluator, const double *link_q, const double *node_q);
/* 1 if the network works while just the elements with a nonzero entry are up, and 0 if not. */
typedef int (*netrel_works_fn)(
    void *evaluator, const unsigned char *link_up, const unsigned char *node_up);

/* The functions of a stepper. */

/* Fail an element if `up` is 0, and otherwise repair it. They return 0. Setting an element to the
 * state that it has does nothing. */
typedef int (*netrel_set_link_fn)(void *stepper, int link, int up);
typedef int (*netrel_set_node_fn)(void *stepper, int node, int up);
typedef int (*netrel_set_risk_fn)(void *stepper, int risk, int up);
/* Repair every link, node and risk. It returns 0. */
typedef int (*netrel_set_all_up_fn)(void *stepper);
/* 1 if the network works, and 0 if not. */
typedef int (*netrel_phi_fn)(void *stepper);
/* A link's counter, which starts at 1. It drops by 1 while the link is out, and by 1 for each end
 * node that is out. */
typedef int (*netrel_counter_fn)(void *stepper, int link);

#ifdef __cplusplus
}
#endif

#endif
