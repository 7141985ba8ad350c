// One function for both nvcc and the host's compiler. On the host, halves are NVIDIA's software.
// As a host program, it writes two inputs for each thread, and then the results of each.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <cuda_fp16.h>

typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

#ifdef __CUDACC__
#define BOTH __device__ __forceinline__
#define POPCOUNT __popcll
#define LEADING_ZEROS __clzll
#else
#define BOTH inline
#define POPCOUNT __builtin_popcountll
#define LEADING_ZEROS __builtin_clzll
#endif

constexpr int RESULTS = 48;

template <class To, class From> BOTH To cast(From from) {
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

// Which NaN comes out is the machine's choice.
BOTH u64 bits(float x) { return x != x ? 1 : cast<u32>(x); }
BOTH u64 bits(double x) { return x != x ? 1 : cast<u64>(x); }
BOTH u64 bits(__half x) { return __half_as_ushort(x); }

BOTH u64 wander(u64 a, u32 steps) {
    signed char table[16];
    for (int n = 0; n < 16; n++) table[n] = a >> 3 * n;
    for (u32 step = 0; step < steps; step++) {
        if (a % 7 == 0) {
            a = a / 7 + 3;
            continue;
        }
        for (u32 n = a & 3; n > 0; n--) table[(a >> 4 * n) & 15] ^= step;
        if (table[a & 15] == 5) return a;
        a = a & 64 ? a * 3 + table[step & 15] : a >> 1 ^ u64(step) << 40;
    }
    return ~a;
}

BOTH void compute(u64 a, u64 b, u64* out) {
    const u32 i = a, j = b, shift = j % 32;
    const float x = cast<float>(i), y = cast<float>(j), small = int(i) / 16384.0f / (1 << shift);
    const double p = cast<double>(a), q = cast<double>(b);
    const u64 results[RESULTS] = {
        a * b + 5, a / (b | 1), a % (j | 1), u64(i64(a) / (i64(b >> 1) | 1)), a / 1000, u64(i64(a) % 37),
        u64(int(i) / 7), u64(i64(int(i)) * int(j)), u64(i) * j >> 32, u64(short(i) * (signed char)j),
        a << j % 64, u64(i64(a) >> j % 64), i << shift | i >> (-shift & 31), a >> 13 & 0x7ff,
        u64(int(i << 5) >> 20), (i & ~0xff0) | (j & 0xff) << 4, i >> 24 | (i & 0xff00) << 8 | j << 24,
        u64(POPCOUNT(a) + 100 * LEADING_ZEROS(b | 1)), u64(int(i) < int(j) ? int(i) : int(j)),
        wander(a, shift),
        bits(x + y), bits(x - y), bits(x * y), bits(x / y), bits(sqrtf(x)), bits(fmaf(x, y, small)),
        bits(p + q), bits(p * q), bits(p / q), bits(sqrt(fabs(p))), bits(fma(p, q, p)),
        u64((x < y) + 2 * !(x >= y) + 4 * (x != y) + 8 * (p <= q)),
        bits(float(a)), bits(float(i64(a))), bits(double(a)), bits(float(i)), bits(float(p)),
        bits(float(double(x) * y)), bits(floorf(small)), bits(ceilf(small)), bits(rintf(small)),
        u64(int(small)), u64(i64(double(small) * 1e9)),
        bits(__half2float(__ushort_as_half(i))), bits(__float2half_rn(small)),
        bits(__float2half_rz(small)), bits(__float2half_rd(small)), bits(__float2half_ru(small)),
    };
    for (int n = 0; n < RESULTS; n++) out[n] = results[n];
}

#ifdef __CUDACC__
extern "C" __global__ void twin(const u64* in, u64* out) {
    const u32 n = blockIdx.x * blockDim.x + threadIdx.x;
    compute(in[2 * n], in[2 * n + 1], out + RESULTS * n);
}
#else
// Every pair of awkward values comes first.
u64 input(u32 thread, u32 which) {
    const u64 awkward[16] = {0, 1, ~0ull, 0x7fffffff, 0x80000000, 0xffffffff, 1ull << 32, 1ull << 63,
                             0x7f800000, 0xff800000, 0x007fffff, 0x3f800000, 0x7f7fffff,
                             0x7ff0ull << 48, 0x3ff0ull << 48, 0x8000008000000001};
    if (thread < 256) return awkward[thread >> 4 * which & 15];
    u64 mixed = 2 * thread + which;
    for (int round = 0; round < 3; round++) mixed = (mixed ^ mixed >> 29) * 0x9e3779b97f4a7c15;
    return mixed;
}

int main(int, char** arguments) {
    const u32 threads = atoi(arguments[1]);
    for (u32 n = 0; n < threads; n++) {
        const u64 pair[2] = {input(n, 0), input(n, 1)};
        fwrite(pair, sizeof pair, 1, stdout);
    }
    for (u32 n = 0; n < threads; n++) {
        u64 out[RESULTS];
        compute(input(n, 0), input(n, 1), out);
        fwrite(out, sizeof out, 1, stdout);
    }
}
#endif
