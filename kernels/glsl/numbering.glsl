// Vertices are numbered by slice, axis, row and column.
#include "slab.glsl"

uint before(uint word, uint axis) {
    return sums[word / THREADS][axis] + before_in_group(word, axis);
}

// The number of a word's first vertex along an axis. Its slice has all those along earlier axes
// before it, and none along later ones.
uint first_vertex_of(Word word, uint axis) {
    uint slices = uint(word.at.z - word.piece.first_slice);
    uint slice = word.piece.first_word + slices * word.piece.slice_words;
    uint number = 0u;
    for (uint n = 0u; n < 3u; n++) {
        number += before(n < axis ? slice + word.piece.slice_words : n == axis ? word.number : slice, n);
    }
    return number;
}
