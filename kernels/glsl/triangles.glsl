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

uint vertex_on(Word word, int bit, uint axis) {
    uvec2 own = inside_row(word.piece, word.at);
    uint ends = axis == 0u ? own.y : inside_row(word.piece, word.at + step_along(axis)).x;
    uint earlier = (own.x ^ ends) & meshed(word)[axis] & low_bits(bit);
    return first_vertex_of(word, axis) + uint(bitCount(earlier));
}

void put_corner(uint corner, Word word, int cell, uint edge) {
    uint axis = edge / 4u, u = edge & 1u, v = edge >> 1 & 1u;
    uvec3 offset = axis == 0u ? uvec3(0, u, v) : axis == 1u ? uvec3(u, 0, v) : uvec3(u, v, 0);
    word.number += offset.y * word.piece.row_words + offset.z * word.piece.slice_words;
    word.at.yz += ivec2(offset.yz);
#ifdef ATOMIC
    name_edge(corner, word.number, cell + int(offset.x), axis);
    triangles[corner] = params.first_vertex + corner;
#else
    triangles[corner] = params.first_vertex + vertex_on(word, cell + int(offset.x), axis);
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
        uint first = 3u * (sums[work_group()].w + own);
        for (uint n = 0u; n < 3u; n++) {
            uint nibble = 3u * rest + n;
            uint edge = (nibble < 8u ? entry.x : entry.y) >> (4u * (nibble & 7u)) & 15u;
            put_corner(first + n, word, findLSB(cells), edge);
        }
    }
}
