// Prefix sums over a work group, of the type that SUM names. It needs no subgroup operations.
#include "params.glsl"

const uint SHARE = 16u;

// The gap after each share spreads the shares over the banks of shared memory.
shared SUM partial[THREADS + THREADS / SHARE];

// The sum of the values of the lanes before this one. All lanes call it together, once.
SUM sum_before(SUM value) {
    uint share = lane() / SHARE;
    partial[lane() + share] = value;
    SYNCHRONISE();
    if (lane() < THREADS / SHARE) {
        SUM sum = SUM(0);
        for (uint n = 0u; n < SHARE; n++) {
            SUM next = partial[lane() * (SHARE + 1u) + n];
            partial[lane() * (SHARE + 1u) + n] = sum;
            sum += next;
        }
        partial[lane() * (SHARE + 1u) + SHARE] = sum;
    }
    SYNCHRONISE();
    SUM sum = partial[lane() + share];
    for (uint n = 0u; n < share; n++) sum += partial[n * (SHARE + 1u) + SHARE];
    return sum;
}
