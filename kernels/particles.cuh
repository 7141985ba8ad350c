// Particles with a kernel of compact support: the arithmetic of src/field/particles/kernel.rs.
//
// The host sorts them into blocks of 16³ points. Every term is rounded to an integer, so the sums
// do not depend on their order.
#pragma once
#include "functions.cuh"

constexpr int BLOCK = 16;
constexpr float ONE = 1 << 22;
constexpr u32 FULL = 1 << 30;

DEVICE u32 fixed(float term) { return __float_as_uint(term + 2) - __float_as_uint(2.0f); }
DEVICE int signed_fixed(float term) { return __float_as_int(term + 12) - __float_as_int(12.0f); }

// Both kernels are functions of u, the squared distance in supports, for u below 1.
struct Spline {
    static constexpr float UNIT = 1 / ONE;

    static DEVICE float height(float u) {
        const float rest = 1 - sqrtf(u);
        return u < 0.25f ? 1 - (6 * u) * rest : (rest * rest) * (rest + rest);
    }
    static DEVICE float slope(float u) {
        const float q = sqrtf(u);
        return u < 0.25f ? 18 * q - 12 : -6 * ((1 - q) * (1 - q)) / q;
    }
    static DEVICE float weight(const Balls& balls, u32 n) { return __ldg(balls.weights + n); }
};

struct Cubic {
    static constexpr float UNIT = 64.0f / 27.0f / ONE;

    static DEVICE float height(float u) { return ((1 - u) * (1 - u)) * (1 - u); }
    static DEVICE float slope(float u) { return -6 * ((1 - u) * (1 - u)); }
    static DEVICE float weight(const Balls&, u32) { return 1; }
};

// Calls `visit(n, ball, offset, u)` for each particle of a block that reaches a point.
template <class Visit> DEVICE void each_term(const Balls& balls, u32 block, float3 at, Visit visit) {
    const u32 end = balls.blocks[block].end_run;
    for (u32 run = balls.blocks[block].first_run; run < end; run++) {
        const uint2 range = __ldg(balls.runs + run);
#pragma unroll 2
        for (u32 n = range.x; n < range.y; n++) {
            const float4 ball = __ldg(balls.balls + n);
            const float3 offset = offset_from(ball, at);
            const float u = square(offset);
            if (u < 1) visit(n, ball, offset, u);
        }
    }
}

template <class Kernel> struct Particles {
    static constexpr bool MANY = true;

    // The piece's block that holds a point of the lattice, or `end_block`. They go by z, y and x.
    static DEVICE u32 block_of(const Balls& balls, const Piece& piece, int3 point) {
        const int x = point.x >> 4, y = point.y >> 4, z = point.z >> 4;
        static_assert(BLOCK == 1 << 4, "the shifts divide by it");
        for (u32 low = piece.first_block, high = piece.end_block; low < high;) {
            const u32 middle = low + (high - low) / 2;
            const int4 at = __ldg((const int4*)(balls.blocks + middle));
            const int order = at.z != z ? at.z - z : at.y != y ? at.y - y : at.x - x;
            if (order == 0) return middle;
            if (order < 0) low = middle + 1; else high = middle;
        }
        return piece.end_block;
    }

    // The value that `density` stored. Both ends of an edge that crosses lie in a block.
    static DEVICE float value(const Params& params, const Piece& piece, int3 point, float3) {
        const u32 block = block_of(params.balls, piece, point);
        if (block - params.balls.first_block >= params.balls.end_block - params.balls.first_block ||
            block == piece.end_block) {
            return 0;
        }
        const u32 within = ((point.z & 15) * BLOCK + (point.y & 15)) * BLOCK + (point.x & 15);
        return __ldg(params.balls.values + u64(block - params.balls.first_block) * 4096 + within);
    }

    static DEVICE float3 gradient(const Params& params, const Piece& piece, float3 at) {
        const Balls& balls = params.balls;
        const auto nearest = [&](float coordinate) {
            const double bias = 3ull << 31, index = double(coordinate) * balls.density + 0.5;
            return int((__double_as_longlong(index + bias) - __double_as_longlong(bias)) >> 20);
        };
        const u32 block =
            block_of(balls, piece, make_int3(nearest(at.x), nearest(at.y), nearest(at.z)));
        i64 x = 0, y = 0, z = 0;
        if (block != piece.end_block) {
            each_term(balls, block, at, [&](u32 n, float4 ball, float3 offset, float u) {
                const float reach = ball.w * balls.shortest;
                const float gain = (reach < 1 ? reach : 1) * Kernel::weight(balls, n);
                const float3 term = times(offset, Kernel::slope(u) * gain);
                x += signed_fixed(term.x), y += signed_fixed(term.y), z += signed_fixed(term.z);
            });
        }
        return make_float3(float(x), float(y), float(z));
    }
};
