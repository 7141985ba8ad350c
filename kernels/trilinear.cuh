// An ambiguous cell of mc33: the operations of src/engine/trilinear.rs, in their order. That file
// explains them, and the tables. Axes are the source's own.
#pragma once
#include "cases.cuh"
#include "vertex.cuh"

DEVICE double wild() { return __longlong_as_double(0x7fdll << 52); }

// The first corner of an edge.
DEVICE u32 corner_of_edge(u32 number) { return 0x321054106420ull >> 4 * number & 7; }

struct Patch {
    const u64* words;

    DEVICE u32 byte(u32 n) const { return __ldg(words) >> 8 * n & 255; }
    DEVICE u32 triangles() const { return byte(0); }
    DEVICE u32 inner_vertices() const { return byte(1); }
    DEVICE u32 point(u32 triangle, u32 corner) const {
        return __ldg(words + 1 + corner) >> 4 * triangle & 15;
    }
};

struct AmbiguousCell {
    u32 of_case, above;
    // In shared memory, `THREADS` apart, where a variable can index them.
    const double* distances;

    DEVICE double distance(u32 corner) const { return distances[corner * THREADS]; }
    DEVICE bool is_above(u32 corner) const { return above >> corner & 1; }

    DEVICE Patch patch() const {
        const u32 entry = AMBIGUITIES[of_case];
        u32 number = entry >> 8;
        for (u32 faces = entry & 63, bit = 1; faces != 0; faces &= faces - 1, bit *= 2) {
            number += face_joins_above(__ffs(faces) - 1) == (above == of_case) ? bit : 0;
        }
        const Patch discs = {PATCHES[number]};
        if (discs.byte(4) == 0) return discs;
        const u32 ends = joined_within(), first = __ldg(discs.words) >> 40;
#pragma unroll 1
        for (u32 n = first; n < first + discs.byte(4); n++) {
            const Patch tunnel = {PATCHES[n]};
            if ((tunnel.byte(2) & ends) && (tunnel.byte(3) & ends)) return tunnel;
        }
        return discs;
    }

    // Where an inner vertex stands in the cell.
    DEVICE float3 inner_place(u64 weights) const {
        float x = 0, y = 0, z = 0, total = 0;
#pragma unroll 1
        for (u32 number = 0; number < 12; number++) {
            const u32 corner = corner_of_edge(number), axis = number / 4;
            const float weight = u32(weights >> 4 * number) & 15;
            if (weight == 0) continue;
            const double from = distance(corner), to = distance(corner + (1 << axis));
            const float t = from == wild() || to == wild() ? 0.5f : float(from / (from + to));
            const auto part = [&](u32 n) {
                return weight * (n == axis ? within_margin(t) : float(corner >> n & 1));
            };
            x += part(0), y += part(1), z += part(2), total += weight;
        }
        return make_float3(within_margin(x / total), within_margin(y / total), within_margin(z / total));
    }

    static DEVICE float3 inner_outward(u64 weights) {
        const auto part = [&](u32 n) { return float(u32(weights >> (48 + 5 * n)) & 31) - 15; };
        return make_float3(part(0), part(1), part(2));
    }

  private:
    DEVICE bool face_joins_above(u32 face) const {
        const u32 u = face < 2 ? 2 : 1, v = face < 4 ? 4 : 2, first = face % 2 << face / 2;
        const double a = distance(first), b = distance(first + u);
        const double c = distance(first + v), d = distance(first + u + v);
        const double scale = unit_scale(larger(larger(a, b), larger(c, d)));
        const double own = (a * scale) * (d * scale), other = (b * scale) * (c * scale);
        return is_above(first) ? own >= other : other >= own;
    }

    DEVICE u32 joined_within() const {
        double largest = 0;
#pragma unroll 1
        for (u32 corner = 0; corner < 8; corner++) largest = larger(largest, distance(corner));
        if (largest == wild()) return 0;
        const double scale = unit_scale(largest);
        const auto low = [&](u32 corner) {
            const double size = distance(corner) * scale;
            return is_above(corner) ? size : -size;
        };
        const auto rise = [&](u32 corner) { return low(corner + 4) - low(corner); };
        // The loops are kept, because eight doubles at once would not fit in the registers.
        double a = 0, b = 0, c = 0;
#pragma unroll 1
        for (u32 n = 0; n < 2; n++) {
            const double sign = n == 0 ? 1 : -1;
            a += sign * (rise(n) * rise(3 - n));
            b += sign * (low(n) * rise(3 - n) + low(3 - n) * rise(n));
            c += sign * (low(n) * low(3 - n));
        }
        const double part = a < 0 ? b : -b, whole = 2 * magnitude(a);
        u32 there = 0;
#pragma unroll 1
        for (u32 n = 0; n < 4; n++) there |= (low(n) * whole + rise(n) * part >= 0) << n;
        const u32 first = a > 0;
        const bool is_pair_above = there >> first & 1;
        const double square = b * b, product = 4 * a * c;
        const bool is_joined = is_pair_above ? square >= product : square > product;
        if (!(0 < part && part < whole && (there == 6 || there == 9) && is_joined)) return 0;
        const auto end = [&](u32 n) { return (is_above(n) == is_pair_above ? 1 : 16) << n; };
        return end(first) | end(3 - first);
    }
};
