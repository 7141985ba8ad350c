// mask: finds the edges and cells that a mask allows, from the mask's bits.
//
// A cell is allowed if all its eight corners are, and an edge if one of the four cells around it
// is.
#include "tile.cuh"

// The border of a closed volume carries on into its cap; an open one has no cells there.
DEVICE u32 corners(const Params& params, int i, int j, int k) {
    const Piece& piece = params.slab.only;
    const u32 bits = read_bits(params.samples.bits, params.samples.first_bit, piece, i, j, k, 32);
    const bool has_row = u32(j) < u32(piece.dims[1]) && u32(k) < u32(piece.dims[2]);
    const u32 real = has_row ? low_bits(max(piece.dims[0] - i, 0)) & ~low_bits(max(-i, 0)) : 0;
    return params.closed ? bits | ~real : bits;
}

// Bit n is set if samples i + n - 1 and i + n of a row are both on.
DEVICE u64 pairs(const Params& params, int i, int j, int k) {
    const u64 row = corners(params, i - 1, j, k) | u64(corners(params, i + 31, j, k)) << 32;
    return row & row >> 1;
}

KERNEL mask(const Params params) {
    const Piece& piece = params.slab.only;
    const u32 words = piece.segments * SEGMENT_WORDS, all = params.slab.segments * SEGMENT_WORDS;
    for (u32 n = thread_in_grid(); n < all; n += threads_in_grid()) {
        const u32 rows = piece.rows << params.has_patches, row = n / words % rows;
        if (row >= piece.rows) continue;
        const int i = n % words * 32 - params.closed, j = row - params.closed;
        const int k = piece.first_slice + n / words / rows;
        // The faces before and after row j, in one slice after another.
        u64 before = 0, after = 0, below[2] = {0, 0}, above[2] = {0, 0};
#pragma unroll 1
        for (int slice = k - 1; slice <= k + 1; slice++) {
            const u64 middle = pairs(params, i, j, slice);
            const u64 next_before = middle & pairs(params, i, j - 1, slice);
            const u64 next_after = middle & pairs(params, i, j + 1, slice);
            below[0] = above[0], below[1] = above[1];
            above[0] = before & next_before, above[1] = after & next_after;
            before = next_before, after = next_after;
        }
        const u64 around_y = below[1] | above[1], around_z = above[0] | above[1];
        params.slab.allowed[n] = make_uint4((below[0] | above[0] | around_y) >> 1,
                                         around_y | around_y >> 1, around_z | around_z >> 1,
                                         above[1] >> 1);
    }
}
