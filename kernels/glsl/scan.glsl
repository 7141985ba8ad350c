// scan: computes each group's offset in the mesh, and the totals that the host reads. For mc33 it
// runs again with PATCHES, and adds those to the totals.
//
// There is one sum for 8,192 samples, and a slab has at most 65,536 sums, so one work group does
// it.
#define SUM uvec4
#include "prefix.glsl"
#include "slab.glsl"

#ifdef PATCHES
uint first_sum() { return params.patch_sums; }

uint vertices_before_in_group(uint word) { return patches_before_in_group(word).x; }
#else
uint first_sum() { return 0u; }

uint vertices_before_in_group(uint word) {
    return before_in_group(word, 0u) + before_in_group(word, 1u) + before_in_group(word, 2u);
}
#endif

void main() {
    uint share = (params.groups + THREADS - 1u) / THREADS;
    uint first = thread() * share, end = min(first + share, params.groups);
    uint in_each = first_sum() + params.groups;
    uvec4 sum = uvec4(0);
    for (uint n = first; n < end; n++) sum += sums[in_each + n];
    sum = sum_before(sum);
    for (uint n = first; n < end; n++) {
        sums[first_sum() + n] = sum;
        if (n == params.own_words / THREADS) {
            own_vertices += sum.x + sum.y + sum.z + vertices_before_in_group(params.own_words);
        }
        sum += sums[in_each + n];
    }
    if (lane() == THREADS - 1u) {
        numbered_vertices += sum.x + sum.y + sum.z;
        all_triangles += sum.w;
    }
}
