// Formulas and metaballs: fields that can be evaluated anywhere, so that no sample is stored.
#pragma once
#include "vertex.cuh"

// Where a field is sampled, for an index on its lattice.
DEVICE float coordinate(const Field& field, u32 axis, int index) {
    return float(double(index) * field.step[axis] + field.origin[axis]);
}

// When a formula is loaded, each of these comments is replaced by its operations, as straight PTX.
// See src/engine/gpu/cuda/formula.rs.
struct Formula {
    static constexpr bool MANY = false;

    static DEVICE float value(const Params& params, const Piece&, int3, float3 at) {
        float value;
        asm volatile("// formula value %0 %1 %2 %3 %4"
                     : "=f"(value)
                     : "f"(at.x), "f"(at.y), "f"(at.z), "f"(params.field.time));
        return value;
    }

    static DEVICE float3 gradient(const Params& params, const Piece&, float3 at) {
        float3 v;
        asm volatile("// formula gradient %0 %1 %2 %3 %4 %5 %6"
                     : "=f"(v.x), "=f"(v.y), "=f"(v.z)
                     : "f"(at.x), "f"(at.y), "f"(at.z), "f"(params.field.time));
        return v;
    }

    // A warp's patch of 32 x 32 points. Lane n has the x of column n and the y of row n, and
    // works out here all that does not depend on both.
    DEVICE Formula(const Params& params, float3 at) {
        asm volatile("// formula patch %0 %1 %2 %3" ::"f"(at.x), "f"(at.y), "f"(at.z),
                     "f"(params.field.time));
    }

    // The value in this lane's column. What depends on y is shuffled over from lane `row`.
    DEVICE float in_row(u32 row) const {
        float value;
        asm volatile("// formula row %0 %1" : "=f"(value) : "r"(row));
        return value;
    }
};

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

    const Params& params;
    float3 at;

    DEVICE Metaballs(const Params& params, float3 at) : params(params), at(at) {}

    DEVICE float in_row(u32 row) const {
        return value(params, params.slab.only, {}, make_float3(at.x, from_lane(at.y, row), at.z));
    }
};
