// What all kernels share: the size of a block, and the work that a warp does together.
// A helper with a shuffle or a ballot in it must be called by all 32 lanes.
#pragma once

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

// A block that keeps samples in shared memory takes up to 48 KiB, and so few fit on a multiprocessor.
// Its file defines WIDE_BLOCKS, so that those few still fill half of it.
#ifdef WIDE_BLOCKS
constexpr u32 THREADS = 512;
#else
constexpr u32 THREADS = 256;
#endif
constexpr u32 WARPS = THREADS / 32;
constexpr u32 ALL_LANES = 0xffffffff;

#define DEVICE __device__ __forceinline__
// Room for 1024 threads on a multiprocessor means at most 64 registers.
#define KERNEL extern "C" __global__ void __launch_bounds__(THREADS, 1024 / THREADS)
// The warps of these kernels share nothing, so their blocks may have any size.
#define ANY_SIZE_KERNEL extern "C" __global__ void __launch_bounds__(1024, 1)
// A formula is spliced into these kernels, and may need any number of registers.
#define FORMULA_KERNEL extern "C" __global__ void __launch_bounds__(THREADS)

#ifdef SHORT_OF_REGISTERS
// Read anew at each use. Otherwise all that follows from it alone is worked out before the
// grid-stride loop, and fills twenty registers throughout.
DEVICE u32 thread() {
    u32 index;
    asm volatile("mov.u32 %0, %%tid.x;" : "=r"(index));
    __builtin_assume(index < THREADS);
    return index;
}
#else
DEVICE u32 thread() { return threadIdx.x; }
#endif

DEVICE u32 lane() { return thread() % 32; }
DEVICE u32 warp() { return thread() / 32; }

// The first item and the step of a grid-stride loop, for each thread and for each warp.
DEVICE u64 thread_in_grid() { return u64(blockIdx.x) * THREADS + threadIdx.x; }
DEVICE u64 threads_in_grid() { return u64(gridDim.x) * THREADS; }
DEVICE u32 warp_in_grid() { return blockIdx.x * (blockDim.x / 32) + warp(); }
DEVICE u32 warps_in_grid() { return gridDim.x * (blockDim.x / 32); }

template <class T> DEVICE T from_lane(T value, u32 source) {
    return __shfl_sync(ALL_LANES, value, source);
}

// Indexing an array by a variable would move it to local memory.
template <class T> DEVICE T pick(u32 n, T first, T second, T third) {
    return n == 0 ? first : n == 1 ? second : third;
}

// `count` set bits; all of them from 32 on.
DEVICE u32 low_bits(u32 count) { return __funnelshift_lc(0xffffffff, 0, count); }

// The place of the set bit that has `n` set bits below it.
DEVICE u32 nth_bit(u32 bits, u32 n) {
    u32 place = 0;
#pragma unroll
    for (u32 half = 16; half > 0; half /= 2) {
        const u32 below = __popc((bits >> place) & ((1u << half) - 1));
        if (n >= below) {
            n -= below;
            place += half;
        }
    }
    return place;
}

// The sum over the earlier lanes of each run of `WIDTH`. Fields packed into one word may overflow
// in a lane's own sum, so long as they fit in this one.
template <u32 WIDTH = 32> DEVICE u32 sum_before(u32 value) {
    const u32 own = lane() % WIDTH;
    u32 sum = value;
#pragma unroll
    for (u32 step = 1; step < WIDTH; step *= 2) {
        const u32 earlier = __shfl_up_sync(ALL_LANES, sum, step, WIDTH);
        sum += own >= step ? earlier : 0;
    }
    return sum - value;
}

// The sum over each run of `WIDTH` lanes, in all of them.
template <u32 WIDTH = 32, class T> DEVICE T sum_across(T value) {
#pragma unroll
    for (u32 step = 1; step < WIDTH; step *= 2) value += __shfl_xor_sync(ALL_LANES, value, step);
    return value;
}

// The lane that holds item `n`, given the items before each lane in ten bits of `before`, from bit
// `shift` on. Each lane may ask about another field.
DEVICE u32 lane_of_item(u32 before, u32 n, u32 shift = 0) {
    u32 found = 0;
#pragma unroll
    for (u32 step = 16; step > 0; step /= 2) {
        if ((from_lane(before, found + step) >> shift & 1023) <= n) found += step;
    }
    return found;
}

// A warp stores a list of words, up to 32 at once, and `left` remain. Bit n of `ends` is set if the
// nth of those is the last in a 32-byte sector. The result is how many to store now, so that the
// next request does not write the same sector again.
DEVICE u32 whole_sectors(u32 ends, u32 left) {
    return left <= 32 ? left : ends >> 24 != 0 ? 32 - __clz(ends) : 32;
}

// Part c of lane l's vector goes to lane (3l + c) % 32. 11 is the inverse of 3.
DEVICE float3 spread(float3 vector) {
    const u32 own = lane();
    return make_float3(from_lane(vector.x, own * 11 % 32), from_lane(vector.y, (own - 1) * 11 % 32),
                       from_lane(vector.z, (own - 2) * 11 % 32));
}

// Stores a position and a normal from each of the first `count` lanes, as item `index` of their
// arrays. The parts change lanes first, so that neighbouring lanes store neighbouring floats.
// `normals` may be null.
DEVICE void store_vertices(float* positions, float* normals, u32 index, float3 position,
                           float3 normal, u32 count) {
    position = spread(position);
    if (normals) normal = spread(normal);
    const u32 floats = 3 * min(count, 32);
#pragma unroll 1
    for (u32 first = 0; first < floats;) {
        const u32 place = (lane() - first) % 32, part = (first + place) % 3;
        const u64 to = 3 * u64(from_lane(index, (first + place) / 3 % 32)) + part;
        const u32 ends = __ballot_sync(ALL_LANES, to % 8 == 7);
        const u32 stored = whole_sectors(__funnelshift_r(ends, ends, first), floats - first);
        if (place < stored) {
            positions[to] = pick(part, position.x, position.y, position.z);
            if (normals) normals[to] = pick(part, normal.x, normal.y, normal.z);
        }
        first += stored;
    }
}
