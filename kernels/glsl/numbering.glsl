// Vertices are numbered by slice, axis, row and column, and triangles by slice, row and column.
// With mc33, each slice ends with the inner vertices and the triangles of its patches.
#include "cells.glsl"

uint before(uint word, uint axis) {
    return sums[word / THREADS][axis] + before_in_group(word, axis);
}

// The inner vertices and the triangles of the patches of all earlier words.
uvec2 patches_before(uint word) {
    if (params.patch_sums == 0u) return uvec2(0);
    return sums[params.patch_sums + word / THREADS].xw + patches_before_in_group(word);
}

// The first word of the same slice.
uint slice_of(Word word) {
    uint slices = uint(word.at.z - word.piece.first_slice);
    return word.piece.first_word + slices * word.piece.slice_words;
}

// The number of a word's first vertex along an axis. Its slice has all those along earlier axes
// before it, and none along later ones.
uint first_vertex_of(Word word, uint axis) {
    uint slice = slice_of(word);
    uint number = patches_before(slice).x;
    for (uint n = 0u; n < 3u; n++) {
        number += before(n < axis ? slice + word.piece.slice_words : n == axis ? word.number : slice, n);
    }
    return number;
}

// The numbers of the first inner vertex and the first triangle of a word's patches.
uvec2 first_patch_of(Word word) {
    uint end = slice_of(word) + word.piece.slice_words;
    uint on_edges = before(end, 0u) + before(end, 1u) + before(end, 2u);
    return uvec2(on_edges, before(end, TRIANGLES)) + patches_before(word.number);
}

// The word with the same columns as this one, that many rows and slices further on.
Word word_beside(Word word, uvec2 offset) {
    word.number += offset.x * word.piece.row_words + offset.y * word.piece.slice_words;
    word.at.yz += ivec2(offset);
    return word;
}

// The first corner of a cell's edge `4 * axis + u + 2 * v`.
uvec3 start_of_edge(uint edge) {
    uint axis = edge / 4u, u = edge & 1u, v = edge >> 1 & 1u;
    return axis == 0u ? uvec3(0, u, v) : axis == 1u ? uvec3(u, 0, v) : uvec3(u, v, 0);
}

// The vertex on the edge that leads along an axis from a corner of a word's cell.
uint vertex_on(Word of_cell, int cell, uvec3 corner, uint axis) {
    Word word = word_beside(of_cell, corner.yz);
    uvec2 own = inside_row(word.piece, word.at);
    uint ends = axis == 0u ? own.y : inside_row(word.piece, word.at + step_along(axis)).x;
    uint earlier = (own.x ^ ends) & meshed(word)[axis] & low_bits(cell + int(corner.x));
    return first_vertex_of(word, axis) + uint(bitCount(earlier));
}
