/* The paper's game as a researcher would write it in C: plain loops, a neighbour table,
 * libm's exp and a fast generator. Each group's benefit is computed once per synchronous step.
 * The table makes it serve any graph: player i's neighbours are table[first[i] .. first[i+1]).
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    double benefit, cost, steepness, threshold, noise, imitation_error, radius;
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

static inline double clipped(double strategy) { return strategy < 0.0 ? 0.0 : strategy > 1.0 ? 1.0 : strategy; }

static inline int adopts(Game g, double own_payoff, double other_payoff) {
    return uniform() < 1.0 / (1.0 + exp((own_payoff - other_payoff) / g.noise));
}

static inline double copied(Game g, double own, double other) {
    return clipped(other + g.imitation_error * (2.0 * uniform() - 1.0) * fabs(own - other));
}

static inline double imitate(Game g, double own, double other, double own_payoff, double other_payoff) {
    return adopts(g, own_payoff, other_payoff) ? copied(g, own, other) : own;
}

static inline double payoff_from(Game g, const double *s, const double *good, const int *first, const int *table, int i) {
    double goods = good[i];
    for (int k = first[i]; k < first[i + 1]; k++) goods += good[table[k]];
    return g.benefit * goods - g.cost * (first[i + 1] - first[i] + 1) * s[i];
}

void synchronous(Game g, double *s, int n, const int *first, const int *table, int steps, uint64_t seed) {
    double *good = malloc(n * sizeof *s), *payoff = malloc(n * sizeof *s), *next = malloc(n * sizeof *s);
    state = seed;
    for (int step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++) good[i] = public_good(g, s, first, table, i);
        for (int i = 0; i < n; i++) payoff[i] = payoff_from(g, s, good, first, table, i);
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

/* The myopic rule: each player compares its payoff with what a trial strategy would earn it. */
void myopic(Game g, double *s, int n, const int *first, const int *table, int steps, uint64_t seed) {
    double *good = malloc(n * sizeof *s), *next = malloc(n * sizeof *s);
    state = seed;
    for (int step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++) good[i] = public_good(g, s, first, table, i);
        for (int i = 0; i < n; i++) {
            double own = s[i], trial = clipped(own + g.radius * (2.0 * uniform() - 1.0));
            double earned = payoff_from(g, s, good, first, table, i);
            s[i] = trial;
            double would_earn = current_payoff(g, s, first, table, i);
            s[i] = own;
            next[i] = adopts(g, earned, would_earn) ? trial : own;
        }
        memcpy(s, next, n * sizeof *s);
    }
    free(good), free(next);
}

/* The fitnesses are the leaves of a tree of sums, in which node k has the children 2k and 2k + 1. */
static inline void set_fitness(Game g, const double *s, const int *first, const int *table, int i, double *tree, int leaves) {
    tree[leaves + i] = exp(current_payoff(g, s, first, table, i) / g.noise);
    for (int node = (leaves + i) / 2; node; node /= 2) tree[node] = tree[2 * node] + tree[2 * node + 1];
}

/* The birth-death rule. A birth changes the payoff of each player within two links of the child. */
void births(Game g, double *s, int n, const int *first, const int *table, int steps, uint64_t seed) {
    int leaves = 1;
    while (leaves < n) leaves *= 2;
    double *tree = calloc(2 * leaves, sizeof *s);
    long *updated_at = calloc(n, sizeof(long));
    state = seed;
    for (int i = 0; i < n; i++) set_fitness(g, s, first, table, i, tree, leaves);
    for (long event = 1; event <= (long)steps * n; event++) {
        double rest = uniform() * tree[1];
        int node = 1;
        while (node < leaves) {
            node *= 2;
            if (rest >= tree[node] && tree[node + 1] > 0) rest -= tree[node++];
        }
        int parent = node - leaves, child = random_neighbour(first, table, parent);
        if (s[child] == s[parent]) continue;
        s[child] = copied(g, s[child], s[parent]);
        for (int k = first[child]; k < first[child + 1]; k++) {
            int centre = table[k];
            for (int m = first[centre]; m <= first[centre + 1]; m++) {
                int member = m < first[centre + 1] ? table[m] : centre;
                if (updated_at[member] != event) set_fitness(g, s, first, table, member, tree, leaves);
                updated_at[member] = event;
            }
        }
    }
    free(tree), free(updated_at);
}
