// The loops over tables whose index has one bit for each boundary node.
#pragma once
#include <stdint.h>

#include <type_traits>

// The entries of a table in whose index some bits have given values. If the table is seen as a
// cube with one dimension for each bit, they are one of its faces.
struct Face {
    double* first;   // the entry in which all other bits are zero
    uint64_t fixed;  // the mask of the given bits
};

// What to do with each entry a of one face and its counterpart b in another. x and y are numbers.
enum Operation {
    TRANSFER,  // b += y * a, and then a *= x
    MIX,       // a = x * a + y * b
    COPY,      // a = b
    FILL,      // a = x
    SUM,       // return the sum of a
    DOT,       // return the sum of a * b
};

// Visits the pairs in ascending order. Both faces consist of runs of so many adjacent entries.
template <class Length, class Visit>
static inline void visit_runs(Face a, Face b, uint64_t count, Length run, Visit visit) {
    uint64_t in_a = 0, in_b = 0;
    for (uint64_t done = 0; done < count; done += run) {
        for (uint64_t i = 0; i < run; i++) visit(a.first[in_a + i], b.first[in_b + i]);
        // With the fixed bits set, a carry passes over them.
        in_a = ((in_a | a.fixed) + run) & ~a.fixed;
        in_b = ((in_b | b.fixed) + run) & ~b.fixed;
    }
}

// Short runs get loops of their own, which the compiler unrolls.
template <class Visit>
static inline void visit_pairs(Face a, Face b, uint64_t count, Visit visit) {
    uint64_t limits = a.fixed | b.fixed | count;
    uint64_t run = limits & (~limits + 1);  // the lowest bit that is set
    switch (run) {
        case 1: return visit_runs(a, b, count, std::integral_constant<uint64_t, 1>(), visit);
        case 2: return visit_runs(a, b, count, std::integral_constant<uint64_t, 2>(), visit);
        case 4: return visit_runs(a, b, count, std::integral_constant<uint64_t, 4>(), visit);
        default: return visit_runs(a, b, count, run, visit);
    }
}

// Does an operation on the first `count` entries of two faces. `count` is a power of two.
static double operate(Operation operation, Face one, Face other, uint64_t count, double x,
                      double y) {
    double sum = 0;
    switch (operation) {
        case TRANSFER:
            visit_pairs(one, other, count, [=](double& a, double& b) {
                double before = a;
                b += y * before;
                a = x * before;
            });
            break;
        case MIX:
            visit_pairs(one, other, count, [=](double& a, double& b) { a = x * a + y * b; });
            break;
        case COPY:
            visit_pairs(one, other, count, [](double& a, double& b) { a = b; });
            break;
        case FILL:
            visit_pairs(one, other, count, [=](double& a, double&) { a = x; });
            break;
        case SUM:
            visit_pairs(one, other, count, [&](double& a, double&) { sum += a; });
            break;
        case DOT:
            visit_pairs(one, other, count, [&](double& a, double& b) { sum += a * b; });
            break;
    }
    return sum;
}
