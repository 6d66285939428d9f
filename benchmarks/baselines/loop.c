/* The paper's game as a researcher would write it in C: plain loops, a neighbour table,
 * libm's exp and a fast generator. Each group's benefit is computed once per synchronous step.
 * The table makes it serve any graph: player i's neighbours are table[first[i] .. first[i+1]).
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double benefit, cost, steepness, threshold, noise, imitation_error;
} Game;

static uint64_t state;

/* Marsaglia's xorshift with Vigna's multiplier. */
static inline double uniform(void) {
    state ^= state >> 12;
    state ^= state << 25;
    state ^= state >> 27;
    return ((state * 2685821657736338717ULL) >> 11) * 0x1p-53;
}

static inline double public_good(Game g, const double *s, const int *first, const int *table, int i) {
    double total = s[i];
    for (int k = first[i]; k < first[i + 1]; k++) total += s[table[k]];
    return 1.0 / (1.0 + exp(-g.steepness * (total - g.threshold)));
}

static inline int random_neighbour(const int *first, const int *table, int i) {
    return table[first[i] + (int)(uniform() * (first[i + 1] - first[i]))];
}

static inline double imitate(Game g, double own, double other, double own_payoff, double other_payoff) {
    if (uniform() >= 1.0 / (1.0 + exp((own_payoff - other_payoff) / g.noise))) return own;
    double copied = other + g.imitation_error * (2.0 * uniform() - 1.0) * fabs(own - other);
    return copied < 0.0 ? 0.0 : copied > 1.0 ? 1.0 : copied;
}

void synchronous(Game g, double *s, int n, const int *first, const int *table, int steps, uint64_t seed) {
    double *good = malloc(n * sizeof *s), *payoff = malloc(n * sizeof *s), *next = malloc(n * sizeof *s);
    state = seed;
    for (int step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++) good[i] = public_good(g, s, first, table, i);
        for (int i = 0; i < n; i++) {
            double goods = good[i];
            for (int k = first[i]; k < first[i + 1]; k++) goods += good[table[k]];
            payoff[i] = g.benefit * goods - g.cost * (first[i + 1] - first[i] + 1) * s[i];
        }
        for (int i = 0; i < n; i++) {
            int j = random_neighbour(first, table, i);
            next[i] = imitate(g, s[i], s[j], payoff[i], payoff[j]);
        }
        memcpy(s, next, n * sizeof *s);
    }
    free(good), free(payoff), free(next);
}

static inline double current_payoff(Game g, const double *s, const int *first, const int *table, int i) {
    double goods = public_good(g, s, first, table, i);
    for (int k = first[i]; k < first[i + 1]; k++) goods += public_good(g, s, first, table, table[k]);
    return g.benefit * goods - g.cost * (first[i + 1] - first[i] + 1) * s[i];
}

void asynchronous(Game g, double *s, int n, const int *first, const int *table, int steps, uint64_t seed) {
    state = seed;
    for (long event = 0; event < (long)steps * n; event++) {
        int i = (int)(uniform() * n), j = random_neighbour(first, table, i);
        if (s[i] == s[j]) continue;
        s[i] = imitate(g, s[i], s[j], current_payoff(g, s, first, table, i), current_payoff(g, s, first, table, j));
    }
}
