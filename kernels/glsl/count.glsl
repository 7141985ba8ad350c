// count: the vertices and triangles of each word, summed within its group.
//
// With ATOMIC, one addition to a counter claims the room for a group's triangles, and there is no
// scan. That is the first pass of the unindexed form; `triangles` is the second.
#define SUM uvec2
#include "cells.glsl"
#include "prefix.glsl"

void main() {
    uvec4 own = uvec4(0);
    if (thread() < params.words) {
        Word word = word_at(thread());
        Corners corners = corners_of(word);
        uvec4 found = surface(word, corners);
        own.xyz = uvec3(bitCount(found.xyz));
        for (uint cells = found.w; cells != 0u; cells &= cells - 1u) {
            own.w += triangle_count(entry_of(corners, findLSB(cells)));
        }
    }
    // A group has at most 256 * 32 * 5 triangles, so each count fits in 16 bits.
    uvec2 earlier = sum_before(own.xz | own.yw << 16);
    scratch[params.counts + 2u * thread()] = earlier.x;
    scratch[params.counts + 2u * thread() + 1u] = earlier.y;
    if (lane() != THREADS - 1u) return;

    uvec4 total = own + (earlier.xxyy >> uvec4(0, 16, 0, 16) & 0xffffu);
    sums[params.groups + work_group()] = total;
#ifdef ATOMIC
    if (total.w != 0u) sums[work_group()] = uvec4(0, 0, 0, atomicAdd(all_triangles, total.w));
#endif
}
