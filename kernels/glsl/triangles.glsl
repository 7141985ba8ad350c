// triangles: writes the indices. Neighbouring threads take neighbouring triangles of a group, so
// their writes are adjacent and their work is even.
//
// With ATOMIC, each corner is a vertex of its own, and gets the code of its edge here.
#include "cells.glsl"
#include "mesh.glsl"
#include "numbering.glsl"

// The word that has a triangle of this group.
uint word_with(uint triangle) {
    uint word = work_group() * THREADS;
    for (uint leap = THREADS / 2u; leap != 0u; leap /= 2u) {
        if (before_in_group(word + leap, TRIANGLES) <= triangle) word += leap;
    }
    return word;
}

void put_corner(uint corner, Word word, int cell, uint edge) {
    uvec3 start = start_of_edge(edge);
#ifdef ATOMIC
    name_edge(corner, word_beside(word, start.yz).number, cell + int(start.x), edge / 4u);
    triangles[corner] = params.first_vertex + corner;
#else
    triangles[corner] = params.first_vertex + vertex_on(word, cell, start, edge / 4u);
#endif
}

void main() {
    uint count = group_counts().w;
    for (uint own = lane(); own < count; own += THREADS) {
        Word word = word_at(word_with(own));
        Corners corners = corners_of(word);
        uint cells = surface(word, corners).w, rest = own - before_in_group(word.number, TRIANGLES);
        uvec2 entry = entry_of(corners, findLSB(cells));
        while (rest >= triangle_count(entry) && (cells & (cells - 1u)) != 0u) {
            rest -= triangle_count(entry);
            cells &= cells - 1u;
            entry = entry_of(corners, findLSB(cells));
        }
        uint first = 3u * (sums[work_group()].w + own + patches_before(slice_of(word)).y);
        for (uint n = 0u; n < 3u; n++) {
            uint nibble = 3u * rest + n;
            uint edge = (nibble < 8u ? entry.x : entry.y) >> (4u * (nibble & 7u)) & 15u;
            put_corner(first + n, word, findLSB(cells), edge);
        }
    }
}
