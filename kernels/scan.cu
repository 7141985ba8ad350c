// scan: the vertices along each axis and the triangles before every segment.
//
// The segments are cut into at most `THREADS` shares, however many they are. `sum` adds up each
// share, and `scan` runs through each from the sum of those before it. No block waits for another.
#include "params.cuh"

struct Sums {
    u64 of[4];
};

// The sums over the whole block, in every thread.
DEVICE Sums sum_over_block(Sums own) {
    __shared__ Sums of_warp[WARPS];
#pragma unroll
    for (u32 n = 0; n < 4; n++) own.of[n] = sum_across(own.of[n]);
    if (lane() == 0) of_warp[warp()] = own;
    __syncthreads();
#pragma unroll
    for (u32 n = 0; n < 4; n++) own.of[n] = sum_across<WARPS>(of_warp[lane() % WARPS].of[n]);
    __syncthreads();
    return own;
}

// There is an offset after the last segment too.
DEVICE u32 shares(const Slab& slab) { return slab.segments / slab.share + 1; }

KERNEL sum(const Params params) {
    const Slab& slab = params.slab;
    for (u32 share = blockIdx.x; share < shares(slab); share += gridDim.x) {
        const u32 end = min((share + 1) * slab.share, slab.segments);
        Sums sums = {};
#pragma unroll 4
        for (u32 n = share * slab.share + threadIdx.x; n < end; n += THREADS) {
            const ushort4 counts = __ldg(slab.counts + n);
            sums = {{sums.of[0] + counts.x, sums.of[1] + counts.y, sums.of[2] + counts.z,
                     sums.of[3] + counts.w}};
        }
        sums = sum_over_block(sums);
        if (threadIdx.x == 0) ((Sums*)slab.sums)[share] = sums;
    }
}

DEVICE uint4 plus(uint4 sums, uint2 counts) {
    return make_uint4(sums.x + (counts.x & 0xffff), sums.y + (counts.x >> 16),
                      sums.z + (counts.y & 0xffff), sums.w + (counts.y >> 16));
}

DEVICE Sums load_sums(const Slab& slab, u32 share) {
    const ulonglong2* halves = (const ulonglong2*)slab.sums + 2 * share;
    const ulonglong2 first = __ldg(halves), second = __ldg(halves + 1);
    return {{first.x, first.y, second.x, second.y}};
}

KERNEL scan(const Params params) {
    __shared__ uint4 of_warp[WARPS];
    const Slab& slab = params.slab;
    for (u32 share = blockIdx.x; share < shares(slab); share += gridDim.x) {
        const Sums before =
            sum_over_block(threadIdx.x < share ? load_sums(slab, threadIdx.x) : Sums{});
        if (share == shares(slab) - 1 && threadIdx.x == 0) {
            const Sums own = load_sums(slab, share);
            slab.totals->numbered =
                before.of[0] + before.of[1] + before.of[2] + own.of[0] + own.of[1] + own.of[2];
            slab.totals->triangles = before.of[3] + own.of[3];
        }

        // These wrap if the totals pass 32 bits. The host sees that, and uses no offset.
        uint4 running = make_uint4(before.of[0], before.of[1], before.of[2], before.of[3]);
        const u32 end = min((share + 1) * slab.share, slab.segments + 1);
        for (u32 first = share * slab.share; first < end; first += THREADS) {
            const u32 n = first + threadIdx.x;
            // The sums of 31 segments fit in the 16 bits of each count.
            const uint2 own =
                n < slab.segments ? __ldg((const uint2*)slab.counts + n) : make_uint2(0, 0);
            const uint2 earlier = make_uint2(sum_before(own.x), sum_before(own.y));
            if (lane() == 31) of_warp[warp()] = plus(plus(uint4{}, earlier), own);
            __syncthreads();
            uint4 offset = running;
#pragma unroll
            for (u32 other = 0; other < WARPS; other++) {
                if (other == warp()) offset = plus(running, earlier);
                const uint4 more = of_warp[other];
                running = make_uint4(running.x + more.x, running.y + more.y, running.z + more.z,
                                     running.w + more.w);
            }
            __syncthreads();
            if (n < end) slab.offsets[n] = offset;
            if (n == slab.own_segments) slab.totals->vertices = offset.x + offset.y + offset.z;
        }
    }
}
