// mask: finds the edges and cells that a mask allows, from the mask's bits.
//
// A cell is allowed if all its eight corners are, and an edge if one of the four cells around it
// is.
#include "slab.glsl"

// The border of a closed volume carries on into its cap; an open one has no cells there.
uint pairs_on(Piece piece, ivec3 at) {
    uvec2 bits = read_row(piece, params.mask_bit, at);
    if (params.closed != 0u) bits |= ~existing(piece, at);
    return bits.x & bits.y;
}

// Bit n of x is set if samples n and n + 1 are on, and of y if n - 1 and n are.
uvec2 pairs_around(Word word, int rows, int slices) {
    ivec3 at = word.at + ivec3(0, rows, slices);
    return uvec2(pairs_on(word.piece, at), pairs_on(word.piece, at - ivec3(1, 0, 0)));
}

void main() {
    if (thread() >= params.words) return;
    Word word = word_at(thread());
    // The faces after the row, and then those before it, in three slices.
    uvec4 faces[3];
    for (int n = 0; n < 3; n++) {
        uvec4 beside = uvec4(pairs_around(word, 1, n - 1), pairs_around(word, -1, n - 1));
        faces[n] = pairs_around(word, 0, n - 1).xyxy & beside;
    }
    uvec4 above = faces[1] & faces[2], either = above | (faces[0] & faces[1]);
    sums[2u * params.groups + word.number] =
        uvec4(either.x | either.z, either.x | either.y, above.x | above.y | above.z | above.w, above.x);
}
