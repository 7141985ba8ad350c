// Looks up cases in the table.

#include "cases.cuh"

struct Lookup {
    const unsigned char *cases;
    unsigned long long *entries;
    unsigned long long count;
};

extern "C" __global__ void __launch_bounds__(128) look_up(const Lookup p) {
    asm volatile("// marker");
    for (unsigned long long n = blockIdx.x * 128ull + threadIdx.x; n < p.count; n += gridDim.x * 128ull)
        p.entries[n] = CASES[0][p.cases[n]];
}
