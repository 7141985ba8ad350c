// An ambiguous cell of mc33: the operations of src/engine/trilinear.rs, in their order. That file
// explains them, and the tables. Axes are the source's own.
//
// The numbers are Reals, because a corner that is not finite scales the others to subnormal sizes,
// which a driver may flush to zero.
#include "crossing.glsl"
#include "numbering.glsl"

const int WILD = 1022;

// The cell that this thread is at: the corners that are not below the level, and how far each is
// from it.
uint above;
Real distances[8];

bool is_above(uint corner) { return (above >> corner & 1u) != 0u; }

Real negated(Real value) { return Real(-value.part, value.power); }
Real less_by(Real a, Real b) { return plus(a, negated(b)); }
bool at_least(Real a, Real b) { return less_by(a, b).part >= 0.0; }

// As a double holds it: below the normal numbers, a multiple of the smallest one.
Real underflowed(Real value) {
    if (value.power >= TINY + 52) return value;
    return real(roundEven(value.part * power_of_two(value.power - TINY)), TINY);
}

Real product(Real a, Real b) {
    precise double part = a.part * b.part;
    return underflowed(real(part, a.power + b.power));
}

// `largest` is the power of the largest of the distances that are scaled together.
Real scaled(uint corner, int largest) {
    return underflowed(Real(distances[corner].part, distances[corner].power - max(largest, -HUGE)));
}

// `exists` is false for a corner beyond the border.
Real distance_of(Real to_pivot, bool exists) {
    Real away = less_by(to_pivot, decoded(params.rest));
    bool is_tame = exists && to_pivot.power <= HUGE && away.power < WILD;
    return is_tame ? Real(abs(away.part), away.power) : Real(1.0, WILD);
}

// One of the seven words of a patch, low half first.
uvec2 patch_word(uint number, uint word) {
    uint at = params.patch_table + 2u * (7u * number + word);
    return uvec2(scratch[at], scratch[at + 1u]);
}

uint nibble_of(uvec2 word, uint n) { return (n < 8u ? word.x : word.y) >> (4u * (n & 7u)) & 15u; }

// The inner vertices and the triangles of a patch.
uvec2 size_of_patch(uint number) { return patch_word(number, 0u).xx >> uvec2(8, 0) & 255u; }

bool face_joins_above(uint face) {
    uint u = face < 2u ? 2u : 1u, v = face < 4u ? 4u : 2u, first = face % 2u << face / 2u;
    int largest = max(max(distances[first].power, distances[first + u].power),
                      max(distances[first + v].power, distances[first + u + v].power));
    Real own = product(scaled(first, largest), scaled(first + u + v, largest));
    Real other = product(scaled(first + u, largest), scaled(first + v, largest));
    double lead = less_by(own, other).part;
    return is_above(first) ? lead >= 0.0 : lead <= 0.0;
}

uint joined_within() {
    int largest = VANISHED;
    for (uint corner = 0u; corner < 8u; corner++) largest = max(largest, distances[corner].power);
    if (largest == WILD) return 0u;
    Real low[4], rise[4];
    for (uint n = 0u; n < 4u; n++) {
        Real bottom = scaled(n, largest), top = scaled(n + 4u, largest);
        low[n] = is_above(n) ? bottom : negated(bottom);
        rise[n] = less_by(is_above(n + 4u) ? top : negated(top), low[n]);
    }
    Real a = less_by(product(rise[0], rise[3]), product(rise[1], rise[2]));
    Real b = less_by(plus(product(low[0], rise[3]), product(low[3], rise[0])),
                     plus(product(low[1], rise[2]), product(low[2], rise[1])));
    Real c = less_by(product(low[0], low[3]), product(low[1], low[2]));

    Real part = a.part < 0.0 ? b : negated(b), whole = Real(abs(a.part), a.power + 1);
    uint there = 0u;
    for (uint n = 0u; n < 4u; n++) {
        there |= uint(plus(product(low[n], whole), product(rise[n], part)).part >= 0.0) << n;
    }
    uint first = uint(a.part > 0.0);
    bool is_pair_above = (there >> first & 1u) != 0u;
    double lead = less_by(product(b, b), product(Real(a.part, a.power + 2), c)).part;
    bool is_joined = is_pair_above ? lead >= 0.0 : lead > 0.0;
    bool is_within = part.part > 0.0 && !at_least(part, whole);
    if (!(is_within && (there == 6u || there == 9u) && is_joined)) return 0u;
    return (is_above(first) == is_pair_above ? 1u : 16u) << first |
           (is_above(3u - first) == is_pair_above ? 1u : 16u) << (3u - first);
}

// The number of the cell's patch, given its entry of `AMBIGUITIES`.
uint choose_patch(uint ambiguity, bool is_inside_above) {
    uint discs = ambiguity >> 8;
    for (uint faces = ambiguity & 63u, bit = 1u; faces != 0u; faces &= faces - 1u, bit *= 2u) {
        if (face_joins_above(uint(findLSB(faces))) == is_inside_above) discs += bit;
    }
    uint head = patch_word(discs, 0u).y, tunnels = head & 255u, first = head >> 8;
    if (tunnels == 0u) return discs;
    uint ends = joined_within();
    for (uint tunnel = first; tunnel < first + tunnels; tunnel++) {
        uvec2 joins = patch_word(tunnel, 0u).xx >> uvec2(16, 24) & ends;
        if (joins.x != 0u && joins.y != 0u) return tunnel;
    }
    return discs;
}

// Where the surface crosses the edge between two corners.
float share_between(Real from, Real to) {
    if (from.power == WILD || to.power == WILD) return 0.5;
    if (from.part == 0.0) return MARGIN;
    Real both = plus(from, to);
    precise float t = float(from.part / both.part) * power_of_two(from.power - both.power);
    return clamp(t, MARGIN, 1.0 - MARGIN);
}

// Where an inner vertex stands in the cell, given its word of the patch.
vec3 inner_place(uvec2 word) {
    precise vec4 sum = vec4(0);
    for (uint edge = 0u; edge < 12u; edge++) {
        float weight = float(nibble_of(word, edge));
        if (weight == 0.0) continue;
        uvec3 start = start_of_edge(edge);
        uint axis = edge / 4u, corner = start.x | start.y << 1 | start.z << 2;
        float t = share_between(distances[corner], distances[corner + (1u << axis)]);
        sum += weight * vec4(vec3(start) + vec3(step_along(axis)) * t, 1.0);
    }
    vec3 mean = vec3(divide(sum.x, sum.w), divide(sum.y, sum.w), divide(sum.z, sum.w));
    return clamp(mean, MARGIN, 1.0 - MARGIN);
}

vec3 inner_outward(uvec2 word) { return vec3(word.yyy >> uvec3(16, 21, 26) & 31u) - 15.0; }
