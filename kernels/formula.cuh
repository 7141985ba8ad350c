// A formula, in its two forms. Both give the same bits.
//
// Each also samples a block for `density`: a lane has a column along z, and lane n holds the z of
// slice n.
#pragma once
#include "tape.cuh"

struct Interpreted {
    static constexpr bool MANY = false;

    static DEVICE float value(const Params& params, const Piece&, int3, float3 at) {
        const Tape& tape = params.formula.value;
        const Registers<float> registers(params.formula, at.x, at.y, at.z);
        interpret<false>(tape, registers);
        return registers[tape.results[0]];
    }

    static DEVICE float3 gradient(const Params& params, const Piece&, float3 at) {
        const Tape& tape = params.formula.gradient;
        const Registers<float> registers(params.formula, at.x, at.y, at.z);
        interpret<true>(tape, registers);
        return make_float3(registers[tape.results[0]], registers[tape.results[1]],
                           registers[tape.results[2]]);
    }

    const Params& params;
    float3 at;

    DEVICE Interpreted(const Params& params, float3 at) : params(params), at(at) {}

    DEVICE float in_slice(u32 slice) const {
        return value(params, params.slab.only, {}, make_float3(at.x, at.y, from_lane(at.z, slice)));
    }
};

// When a formula is compiled, each of these comments is replaced by its operations, as straight PTX.
// See src/engine/gpu/cuda/formula/splice.rs.
struct Compiled {
    static constexpr bool MANY = false;

    static DEVICE float value(const Params& params, const Piece&, int3, float3 at) {
        float value;
        asm volatile("// formula value %0 %1 %2 %3 %4"
                     : "=f"(value)
                     : "l"(constants_near(params, at)), "f"(at.x), "f"(at.y), "f"(at.z));
        return value;
    }

    static DEVICE float3 gradient(const Params& params, const Piece&, float3 at) {
        float3 v;
        asm volatile("// formula gradient %0 %1 %2 %3 %4 %5 %6"
                     : "=f"(v.x), "=f"(v.y), "=f"(v.z)
                     : "l"(constants_near(params, at)), "f"(at.x), "f"(at.y), "f"(at.z));
        return v;
    }

    u64 constants, zero;

    // Works out all that a column or a slice shares.
    DEVICE Compiled(const Params& params, float3 at)
        : constants(constants_of(params)), zero(params.formula.zero) {
        asm volatile("// formula shared %0 %1 %2 %3" ::"l"(constants), "f"(at.x), "f"(at.y), "f"(at.z));
    }

    // What depends on z is shuffled over from lane `slice`.
    DEVICE float in_slice(u32 slice) const {
        float value;
        asm volatile("// formula point %0 %1 %2 %3"
                     : "=f"(value)
                     : "l"(constants), "l"(constants + (slice & zero)), "r"(slice));
        return value;
    }

  private:
    static DEVICE u64 constants_of(const Params& params) {
        return __cvta_generic_to_global(params.formula.constants);
    }

    // The same address. Since it seems to depend on the point, the assembler does not load all the
    // constants before the loops, and then spill them.
    static DEVICE u64 constants_near(const Params& params, float3 at) {
        return constants_of(params) + (__float_as_uint(at.x) & params.formula.zero);
    }
};
