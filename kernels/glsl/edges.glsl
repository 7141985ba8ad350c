// edges: writes a code for each vertex's edge into its position, for `vertices` to read. A sample
// owns the three edges that lead away from it (after Caustic), so no vertex is written twice.
#include "cells.glsl"
#include "mesh.glsl"
#include "numbering.glsl"

void main() {
    if (thread() >= params.own_words) return;
    uint inner = patches_before(thread() + 1u).x - patches_before(thread()).x;
    if (group_counts().xyz == uvec3(0) && inner == 0u) return;
    Word word = word_at(thread());
    if (inner != 0u) {
        uint first = first_patch_of(word).x;
        for (uint n = 0u; n < inner; n++) positions[3u * (first + n)] = NO_EDGE;
    }
    uvec4 found = surface(word, corners_of(word));
    for (uint axis = 0u; axis < 3u; axis++) {
        if (found[axis] == 0u) continue;
        uint vertex = first_vertex_of(word, axis);
        for (uint edges = found[axis]; edges != 0u; edges &= edges - 1u) {
            name_edge(vertex++, word.number, findLSB(edges), axis);
        }
    }
}
