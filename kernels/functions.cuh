// Where a field is sampled, and metaballs, which are evaluated anywhere so that no sample is stored.
#pragma once
#include "vertex.cuh"

// Where a field is sampled, for an index on its lattice.
DEVICE float coordinate(double step, double origin, int index) {
    return float(double(index) * step + origin);
}

DEVICE float coordinate(const Field& field, u32 axis, int index) {
    return coordinate(field.step[axis], field.origin[axis], index);
}

// From a ball (x, y, z and 1 over its reach) to a point, in reaches.
DEVICE float3 offset_from(float4 ball, float3 at) {
    return times(make_float3(at.x - ball.x, at.y - ball.y, at.z - ball.z), ball.w);
}

// The arithmetic of src/field/particles/metaballs.rs.
struct Metaballs {
    static constexpr bool MANY = false;

    static DEVICE float term(float3 offset) {
        return 1 / larger(square(offset), 1.0f / (1ull << 40));
    }

    static DEVICE float value(const Params& params, const Piece&, int3, float3 at) {
        float sum = 0;
        for (u32 n = 0; n < params.balls.count; n++) {
            sum += term(offset_from(__ldg(params.balls.balls + n), at));
        }
        return sum;
    }

    static DEVICE float3 gradient(const Params& params, const Piece&, float3 at) {
        float3 sum = make_float3(0, 0, 0);
        for (u32 n = 0; n < params.balls.count; n++) {
            const float4 ball = __ldg(params.balls.balls + n);
            const float3 offset = offset_from(ball, at);
            const float own = term(offset);
            const float3 pull = times(offset, (own * own) * (ball.w * params.balls.shortest));
            sum = make_float3(sum.x - pull.x, sum.y - pull.y, sum.z - pull.z);
        }
        return sum;
    }
};
