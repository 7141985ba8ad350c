// classify: one bit for each stored sample, set if it is inside.
//
// This is the only pass over the whole volume. It takes the samples as one run of bytes, whatever
// their rows, so that every load is an aligned vector and a warp has 2 KiB on their way at once.
#include "inside.cuh"

constexpr u32 VECTORS = 4;

template <u32 SIZE> DEVICE u32 vector_bits(const Inside& inside, uint4 v) {
    if constexpr (SIZE == 8) {
        return is_inside(inside, v.x | u64(v.y) << 32) | is_inside(inside, v.z | u64(v.w) << 32) << 1;
    } else {
        constexpr u32 N = 4 / SIZE;
        return inside_bits<SIZE>(inside, v.x) | inside_bits<SIZE>(inside, v.y) << N |
               inside_bits<SIZE>(inside, v.z) << 2 * N | inside_bits<SIZE>(inside, v.w) << 3 * N;
    }
}

// An item is the 2 KiB that a warp takes at once.
template <u32 SIZE> DEVICE void classify(const Params& params) {
    const StoredSamples& samples = params.samples;
    // This many lanes fill a word.
    constexpr u32 SHARERS = 2 * SIZE;
    const u8* start = samples.begin - u64(samples.begin) % 16;
    const u64 vectors = (samples.end - start + 15) / 16;
    for (u32 item = params.first_item + warp_in_grid(); item < params.end_item; item += warps_in_grid()) {
        const u64 first = u64(item) * 32 * VECTORS;
        uint4 loaded[VECTORS];
#pragma unroll
        for (u32 n = 0; n < VECTORS; n++) {
            loaded[n] = load_vector(samples, start + 16 * (first + 32 * n + lane()));
        }
        // Each of a word's lanes keeps another of the words, so that they are stored together.
        constexpr u32 BATCH = SHARERS < VECTORS ? SHARERS : VECTORS;
        const u32 share = lane() % SHARERS;
        u32 kept = 0;
#pragma unroll
        for (u32 n = 0; n < VECTORS; n++) {
            const u32 bits = vector_bits<SIZE>(samples.inside, loaded[n]) << share * (16 / SIZE);
            const u32 word = sum_across<SHARERS>(bits);
            kept = share == n % BATCH ? word : kept;
            if (n % BATCH == BATCH - 1) {
                const u64 vector = first + 32 * (n + 1 - BATCH + share) + lane() - share;
                if (share < BATCH && vector < vectors) samples.bits[vector / SHARERS] = kept;
            }
        }
    }
}

ANY_SIZE_KERNEL classify_8(const Params params) { classify<1>(params); }
ANY_SIZE_KERNEL classify_16(const Params params) { classify<2>(params); }
ANY_SIZE_KERNEL classify_32(const Params params) { classify<4>(params); }
ANY_SIZE_KERNEL classify_64(const Params params) { classify<8>(params); }
