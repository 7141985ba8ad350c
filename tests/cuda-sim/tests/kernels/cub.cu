// NVIDIA's own block and warp algorithms: code that was written for the hardware, by other people.
#include <cub/block/block_radix_sort.cuh>
#include <cub/block/block_reduce.cuh>
#include <cub/block/block_scan.cuh>
#include <cub/warp/warp_scan.cuh>

#define KERNEL(name, T) extern "C" __global__ void name(const T *in, T *out)
#define INDEX (blockIdx.x * blockDim.x + threadIdx.x)

#define SCAN(name, T, THREADS, ALGORITHM)                  \
  KERNEL(name, T) {                                        \
    using Scan = cub::BlockScan<T, THREADS, cub::ALGORITHM>; \
    __shared__ Scan::TempStorage storage;                  \
    Scan(storage).ExclusiveSum(in[INDEX], out[INDEX]);     \
  }

#define REDUCE(name, T, THREADS, ALGORITHM)                      \
  KERNEL(name, T) {                                              \
    using Reduce = cub::BlockReduce<T, THREADS, cub::ALGORITHM>; \
    __shared__ Reduce::TempStorage storage;                      \
    T sum = Reduce(storage).Sum(in[INDEX]);                      \
    if (threadIdx.x == 0) out[blockIdx.x] = sum;                 \
  }

#define WARP_SCAN(name, T, LANES)                                           \
  KERNEL(name, T) {                                                         \
    using Scan = cub::WarpScan<T, LANES>;                                   \
    __shared__ Scan::TempStorage storage[64 / LANES];                       \
    Scan(storage[threadIdx.x / LANES]).InclusiveSum(in[INDEX], out[INDEX]); \
  }

#define SORT(name, T, THREADS)                            \
  KERNEL(name, T) {                                       \
    using Sort = cub::BlockRadixSort<T, THREADS, 2>;      \
    __shared__ Sort::TempStorage storage;                 \
    T keys[2] = {in[2 * INDEX], in[2 * INDEX + 1]};       \
    Sort(storage).Sort(keys);                             \
    out[2 * INDEX] = keys[0], out[2 * INDEX + 1] = keys[1]; \
  }

SCAN(scan_i32_128, int, 128, BLOCK_SCAN_RAKING)
SCAN(scan_i32_100, int, 100, BLOCK_SCAN_RAKING_MEMOIZE)
SCAN(scan_i32_1024, int, 1024, BLOCK_SCAN_WARP_SCANS)
SCAN(scan_i64_256, long long, 256, BLOCK_SCAN_WARP_SCANS)
SCAN(scan_i16_64, short, 64, BLOCK_SCAN_RAKING)
SCAN(scan_f32_96, float, 96, BLOCK_SCAN_WARP_SCANS)
SCAN(scan_f64_128, double, 128, BLOCK_SCAN_RAKING)
REDUCE(reduce_i32_256, int, 256, BLOCK_REDUCE_WARP_REDUCTIONS)
REDUCE(reduce_i32_100, int, 100, BLOCK_REDUCE_WARP_REDUCTIONS)
REDUCE(reduce_i64_128, long long, 128, BLOCK_REDUCE_RAKING)
REDUCE(reduce_f32_128, float, 128, BLOCK_REDUCE_RAKING_COMMUTATIVE_ONLY)
REDUCE(reduce_f64_64, double, 64, BLOCK_REDUCE_WARP_REDUCTIONS)
WARP_SCAN(warp_i32_32, int, 32)
WARP_SCAN(warp_i64_8, long long, 8)
WARP_SCAN(warp_f32_16, float, 16)
SORT(sort_i32_64, int, 64)
SORT(sort_f32_128, float, 128)
