// Samples as ranks: 64-bit integers, low word first, that are in the order of the values. They are
// those of `Number::rank`. Comparing them is exact, whatever a GPU does with NaN and small numbers.
//
// SIZE is the bytes of a sample. It is FLOATING, SIGNED, UNSIGNED or BOOLEAN. BFLOAT
// tells bfloat16 from the other float of two bytes.
#include "params.glsl"

const uint SIGN = 0x80000000u;

// The bits of the same number as a float.
uint widened(uint bits) {
#ifdef BFLOAT
    return bits << 16;
#else
    uint magnitude = bits & 0x7fffu, bias = magnitude >= 0x7c00u ? 255u - 31u : 127u - 15u;
    uint subnormal = floatBitsToUint(float(magnitude) * (1.0 / 16777216.0));
    return (magnitude < 0x400u ? subnormal : (magnitude << 13) + (bias << 23)) | (bits & 0x8000u) << 16;
#endif
}

uvec2 rank_of(uvec2 bits) {
#if defined(BOOLEAN)
    return uvec2(min(bits.x, 1u), 0);
#elif defined(UNSIGNED)
    return bits;
#elif defined(SIGNED) && SIZE == 8
    return bits ^ uvec2(0, SIGN);
#elif defined(SIGNED)
    return uvec2(bits.x ^ 1u << (8 * SIZE - 1), 0);
#elif SIZE == 8
    return bits.y < SIGN ? bits | uvec2(0, SIGN) : ~bits;
#else
    uint single = SIZE == 2 ? widened(bits.x) : bits.x;
    return uvec2(single < SIGN ? single | SIGN : ~single, 0);
#endif
}

// The rank of the `n`-th sample in a word, for samples that fit in one.
uvec2 rank_in(uint word, uint n) {
    return rank_of(uvec2(word >> (8u * SIZE * n & 31u) & low_bits(8 * SIZE), 0));
}

bool at_most(uvec2 a, uvec2 b) { return SIZE == 8 && a.y != b.y ? a.y < b.y : a.x <= b.x; }

bool within(uvec2 rank, uvec4 span) { return at_most(span.xy, rank) && at_most(rank, span.zw); }

// A mask is on below zero and above it.
bool is_inside(uvec2 rank) {
#ifdef MASK
    return within(rank, params.inside[0]) || within(rank, params.inside[1]);
#else
    return within(rank, params.inside[0]);
#endif
}
