/* The model of models/rewiring.py, as a careful researcher would write it: an array of neighbours
   for each player, and a running count of the cooperators in each group. The players start on a
   ring of degree 4, and the noise is 0.5. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

typedef struct { int *neighbours, count, capacity, cooperators; } Group;
typedef struct { Group *groups; int8_t *cooperates; double synergy; uint64_t state; } World;

static inline uint64_t split_mix(World *world) {
    uint64_t word = world->state += 0x9E3779B97F4A7C15u;
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9u;
    word = (word ^ word >> 27) * 0x94D049BB133111EBu;
    return word ^ word >> 31;
}

static inline int among(World *world, int count) { return (split_mix(world) >> 32) * count >> 32; }
static inline double unit(World *world) { return (split_mix(world) >> 11) * 0x1p-53; }

static inline int position(const Group *group, int player) {
    for (int at = 0; at < group->count; at++)
        if (group->neighbours[at] == player) return at;
    return -1;
}

static inline void join(World *world, int centre, int player) {
    Group *group = &world->groups[centre];
    if (group->count == group->capacity) {
        group->capacity = group->capacity ? 2 * group->capacity : 8;
        group->neighbours = realloc(group->neighbours, group->capacity * sizeof(int));
    }
    group->neighbours[group->count++] = player;
    group->cooperators += world->cooperates[player];
}

static inline void leave(World *world, int centre, int player) {
    Group *group = &world->groups[centre];
    int at = position(group, player);
    group->neighbours[at] = group->neighbours[--group->count];
    group->cooperators -= world->cooperates[player];
}

static inline double earnings(const World *world, int player) {
    const Group *own = &world->groups[player];
    double shares = own->cooperators / (own->count + 1.0);
    for (int at = 0; at < own->count; at++) {
        const Group *group = &world->groups[own->neighbours[at]];
        shares += group->cooperators / (group->count + 1.0);
    }
    return world->synergy * shares - world->cooperates[player] * (own->count + 1);
}

static inline void imitate(World *world, int player) {
    Group *own = &world->groups[player];
    int other = own->neighbours[among(world, own->count)];
    int change = world->cooperates[other] - world->cooperates[player];
    if (!change) return;
    double lead = earnings(world, player) - earnings(world, other);
    if (unit(world) * (1 + exp(lead / 0.5)) >= 1) return;
    world->cooperates[player] += change, own->cooperators += change;
    for (int at = 0; at < own->count; at++) world->groups[own->neighbours[at]].cooperators += change;
}

static inline void review(World *world, int player, int players) {
    const Group *own = &world->groups[player];
    int old = own->neighbours[among(world, own->count)], stranger = among(world, players);
    if (world->cooperates[old] || world->groups[old].count < 2) return;
    if (stranger == player || position(own, stranger) >= 0) return;
    leave(world, player, old), leave(world, old, player);
    join(world, player, stranger), join(world, stranger, player);
}

/* It adds to `means` the share of cooperators and the variance of the degrees, as means over the
   later half of the run. */
void rewire(int8_t *cooperates, int players, int steps, uint64_t seed, double *means,
            double synergy, double chance) {
    World world = {calloc(players, sizeof(Group)), cooperates, synergy, seed};
    world.state = split_mix(&world);
    for (int player = 0; player < players; player++) {
        world.groups[player].cooperators = cooperates[player];
        for (int away = -2; away <= 2; away++)
            if (away) join(&world, player, (player + away + players) % players);
    }
    for (int step = 0; step < steps; step++) {
        for (int turn = 0; turn < players; turn++) imitate(&world, among(&world, players));
        for (int player = 0; player < players; player++)
            if (unit(&world) < chance) review(&world, player, players);
        if (step < steps / 2) continue;
        int64_t cooperators = 0, squares = 0;
        for (int player = 0; player < players; player++) {
            int64_t excess = world.groups[player].count - 4;
            cooperators += cooperates[player], squares += excess * excess;
        }
        double samples = (double)players * (steps - steps / 2);
        means[0] += cooperators / samples, means[1] += squares / samples;
    }
    for (int player = 0; player < players; player++) free(world.groups[player].neighbours);
    free(world.groups);
}
