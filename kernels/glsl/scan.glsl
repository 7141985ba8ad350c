// scan: computes each group's offset in the mesh, and the totals that the host reads.
//
// There is one sum for 8,192 samples, and a slab has at most 65,536 sums, so one work group does
// it.
#define SUM uvec4
#include "prefix.glsl"
#include "slab.glsl"

void main() {
    uint share = (params.groups + THREADS - 1u) / THREADS;
    uint first = thread() * share, end = min(first + share, params.groups);
    uvec4 sum = uvec4(0);
    for (uint n = first; n < end; n++) sum += sums[params.groups + n];
    sum = sum_before(sum);
    for (uint n = first; n < end; n++) {
        sums[n] = sum;
        if (n == params.own_words / THREADS) {
            uint own = sum.x + sum.y + sum.z;
            for (uint axis = 0u; axis < 3u; axis++) own += before_in_group(params.own_words, axis);
            own_vertices = own;
        }
        sum += sums[params.groups + n];
    }
    if (lane() == THREADS - 1u) {
        numbered_vertices = sum.x + sum.y + sum.z;
        all_triangles = sum.w;
    }
}
