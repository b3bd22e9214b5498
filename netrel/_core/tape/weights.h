// The kinds of number that a tape is replayed on. Each needs only sum += a * b.
#pragma once
#include <math.h>

// Eight independent cases, which the compiler works on with vector instructions.
struct EightCases {
    double lane[8];
};

// Eight integers modulo a prime below 2^27, each within about half of the prime from zero, so
// that a product is exact in a double.
struct Residues {
    double lane[8];
};

// A number and its rate of change.
struct Dual {
    double value, slope;
};

// A number, its rates of change in two directions, and the rate of change of the one in the other.
struct HyperDual {
    double value, first, second, mixed;
};

// An unevaluated sum of two doubles, good to about 30 digits (Dekker, "A floating-point technique
// for extending the available precision").
struct Wide {
    double high, low;
};

// Two independent Wide numbers, which the compiler works on with vector instructions.
struct WidePair {
    double high[2], low[2];
};

// Only Residues use it.
struct Modulus {
    double prime, inverse;
};

static inline void add_product(double* sum, const double* a, const double* b, Modulus) {
    *sum += *a * *b;
}

static inline void add_product(EightCases* sum, const EightCases* a, const EightCases* b, Modulus) {
    EightCases result;  // a copy, so that the compiler need not fear that sum overlaps a
    for (int i = 0; i < 8; i++) result.lane[i] = sum->lane[i] + a->lane[i] * b->lane[i];
    *sum = result;
}

static inline void add_product(Residues* sum, const Residues* a, const Residues* b, Modulus m) {
    const double rounder = 6755399441055744.0;  // 1.5 * 2^52: adding it drops the fraction
    Residues result;
    for (int i = 0; i < 8; i++) {
        double total = sum->lane[i] + a->lane[i] * b->lane[i];
        result.lane[i] = total - ((total * m.inverse + rounder) - rounder) * m.prime;
    }
    *sum = result;
}

static inline void add_product(Dual* sum, const Dual* a, const Dual* b, Modulus) {
    *sum = {sum->value + a->value * b->value,
            sum->slope + (a->value * b->slope + a->slope * b->value)};
}

static inline void add_product(HyperDual* sum, const HyperDual* a, const HyperDual* b, Modulus) {
    *sum = {sum->value + a->value * b->value,
            sum->first + (a->value * b->first + a->first * b->value),
            sum->second + (a->value * b->second + a->second * b->value),
            sum->mixed + ((a->value * b->mixed + a->mixed * b->value) +
                          (a->first * b->second + a->second * b->first))};
}

// What rounding took from product = a * b.
static inline double product_error(double a, double b, double product) {
#ifdef FP_FAST_FMA
    return fma(a, b, -product);
#else
    const double splitter = 134217729.0;  // 2^27 + 1
    double a_high = a * splitter - (a * splitter - a), a_low = a - a_high;
    double b_high = b * splitter - (b * splitter - b), b_low = b - b_high;
    return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
#endif
}

// The low part only gathers the errors of the high part. With positive terms it stays small,
// so the two need no renormalising.
static inline void add_product(Wide* sum, const Wide* a, const Wide* b, Modulus) {
    double product = a->high * b->high;
    double error = product_error(a->high, b->high, product) + a->high * b->low +
                   a->low * (b->high + b->low);
    double total = sum->high + product, added = total - sum->high;
    error += (sum->high - (total - added)) + (product - added);
    *sum = {total, sum->low + error};
}

static inline void add_product(WidePair* sum, const WidePair* a, const WidePair* b, Modulus m) {
    WidePair result;
    for (int i = 0; i < 2; i++) {
        Wide total = {sum->high[i], sum->low[i]};
        const Wide first = {a->high[i], a->low[i]}, second = {b->high[i], b->low[i]};
        add_product(&total, &first, &second, m);
        result.high[i] = total.high;
        result.low[i] = total.low;
    }
    *sum = result;
}
