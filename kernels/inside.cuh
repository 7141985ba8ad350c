// Reading stored samples, and telling which are inside from their bits alone.
//
// Whatever the type, the samples with the same top bit are in order of their other bits, so those
// that are inside form one range. Adding the right number carries into the top bit from a bound
// on. That compares all the samples in a word at once, and exactly.
#pragma once
#include "params.cuh"

// The top bit of each sample of `SIZE` bytes that is inside.
template <u32 SIZE, class Word> DEVICE Word inside_flags(const Inside& inside, Word samples) {
    constexpr Word TOPS = Word(~0ull / (~0ull >> (64 - 8 * SIZE)) << (8 * SIZE - 1));
    const Word tops = samples & TOPS, rest = samples & ~TOPS;
    const Word high = tops | (tops - (tops >> (8 * SIZE - 1)));
    const Word first = (Word(inside.first[1]) & high) | (Word(inside.first[0]) & ~high);
    const Word end = (Word(inside.end[1]) & high) | (Word(inside.end[0]) & ~high);
    const Word is_nan = rest + Word(inside.limit);
    return ((rest + first) ^ (rest + end) ^ Word(inside.invert)) & ~is_nan & TOPS;
}

// Bit n is set if sample n of a word is inside.
template <u32 SIZE> DEVICE u32 inside_bits(const Inside& inside, u32 samples) {
    const u32 flags = inside_flags<SIZE>(inside, samples) >> (8 * SIZE - 1);
    return SIZE == 1 ? flags * 0x01020408 >> 24 : SIZE == 2 ? (flags | flags >> 15) & 3 : flags;
}

DEVICE u32 is_inside(const Inside& inside, u64 sample) {
    return inside_flags<8>(inside, sample) >> 63;
}

// The 16 bytes at an aligned address, with 0 for any that lie outside the samples.
DEVICE uint4 load_vector(const StoredSamples& samples, const u8* at) {
    if (at >= samples.begin && at + 16 <= samples.end) return __ldg((const uint4*)at);
    uint4 vector = make_uint4(0, 0, 0, 0);
    if (at + 16 <= samples.begin || at >= samples.end) return vector;
#pragma unroll 1
    for (const u8* byte = at; byte < at + 16; byte++) {
        const u32 next = byte >= samples.begin && byte < samples.end ? __ldg(byte) : 0;
        vector = make_uint4(
            __funnelshift_r(vector.x, vector.y, 8), __funnelshift_r(vector.y, vector.z, 8),
            __funnelshift_r(vector.z, vector.w, 8), __funnelshift_r(vector.w, next, 8));
    }
    return vector;
}
