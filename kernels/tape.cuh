// Interprets a formula's tape, on values or on intervals. src/field/formula/lower/bytecode.rs writes
// the instructions, and build/operations.rs the code of each operation.
//
// All lanes run the same instruction, so its branches do not diverge.
#pragma once
#include "params.cuh"
// The build script writes this one, which needs the types above.
#include "operations.cuh"

enum Code : u32 { COPY = PLAIN_OPERATIONS, SIN_COS, NOISE, NOISE_AND_SLOPES };

// A thread's registers. A long formula has more than any other memory holds, so they are in global
// memory, each beside those of the other lanes. A short one's stay in the cache.
template <class T> struct Registers {
    T* own;

    // The first three start as x, y and z.
    DEVICE Registers(const FormulaData& formula, T x, T y, T z)
        : own((T*)(formula.registers + warp_in_grid() * formula.warp_bytes) + lane()) {
        (*this)[0] = x, (*this)[1] = y, (*this)[2] = z;
    }

    DEVICE T& operator[](u32 number) const { return own[32 * number]; }
};

DEVICE void constant(u32 bits, float& to) { to = __uint_as_float(bits); }
DEVICE void constant(u32 bits, Interval& to) { to = point(__uint_as_float(bits)); }

// The first half of an instruction. The second has a seed, and the registers of further results.
struct Instruction {
    uint4 words;

    DEVICE u32 code() const { return words.x & 63; }
    DEVICE u32 out() const { return words.x >> 8; }

    template <class T> DEVICE T argument(u32 n, const Registers<T>& registers) const {
        const u32 word = pick(n, words.y, words.z, words.w);
        T value;
        if (n < 2 && words.x & 64 << n) constant(word, value); else value = registers[word];
        return value;
    }
};

// Only a gradient's tape has `SLOPES` of noise.
template <bool SLOPES> DEVICE void interpret(const Tape& tape, const Registers<float>& registers) {
#pragma unroll 1
    for (const uint4* at = tape.begin; at != tape.end; at += 2) {
        const Instruction step = {__ldg(at)};
        const float a = step.argument(0, registers), b = step.argument(1, registers);
        float result;
        if (step.code() <= COPY) {
            result = apply(step.code(), a, b);
        } else if (step.code() == SIN_COS) {
            const float2 both = sin_cos(a);
            result = both.x, registers[__ldg(at + 1).y] = both.y;
        } else if (!SLOPES) {
            result = noise(a, b, step.argument(2, registers), __uint_as_float(__ldg(at + 1).x));
        } else {
            const float4 all =
                noise_and_slopes(a, b, step.argument(2, registers), __uint_as_float(__ldg(at + 1).x));
            result = all.x;
            if (step.code() == NOISE_AND_SLOPES) {
                const uint4 outs = __ldg(at + 1);
                registers[outs.y] = all.y, registers[outs.z] = all.z, registers[outs.w] = all.w;
            }
        }
        registers[step.out()] = result;
    }
}

DEVICE void interpret(const Tape& tape, const Registers<Interval>& registers) {
#pragma unroll 1
    for (const uint4* at = tape.begin; at != tape.end; at += 2) {
        const Instruction step = {__ldg(at)};
        const Interval a = step.argument(0, registers), b = step.argument(1, registers);
        Interval result = {1, -1, 0, 0};
        if (step.code() <= COPY) {
            result = apply(step.code(), a, b);
        } else {
            const Interval c = step.argument(2, registers);
            const float seed = __uint_as_float(__ldg(at + 1).x);
#pragma unroll 1
            for (u32 cell = 0; cell < 8; cell++) {
                const Interval part = noise(a, b, c, seed, __uint_as_float(cell));
                result = {fminf(result.low, part.low), fmaxf(result.high, part.high), part.nan, 0};
            }
        }
        registers[step.out()] = result;
    }
}
