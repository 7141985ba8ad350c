// Where the bits of a field go, and the blocks in which a formula is skipped or sampled.
#pragma once
#include "functions.cuh"

DEVICE bool holds(const Level& level, float value) {
    return level.low <= value && value <= level.high;
}

// The slices whose bits a piece has.
DEVICE int first_sampled(const Piece& piece) { return max(piece.first_slice, 0); }
DEVICE int last_sampled(const Piece& piece) { return min(piece.end_slice, piece.dims[2] - 1); }

DEVICE u64 bit_of(const Piece& piece, u32 i, u32 j, int k) {
    return piece.first_bit + (i64(k) * piece.dims[1] + j) * piece.pitch + i;
}

// 8 x 4 x 8 points of a formula, or fewer at the far sides. Each of its rows is a byte of the bits.
struct FormulaBlock {
    static constexpr u32 WIDTH = 8, ROWS = 4, SLICES = 8;

    // Its first point.
    u32 i, j, k;
    u32 rows, slices;

    DEVICE FormulaBlock(const Piece& piece, u32 number) {
        const u32 along = piece.pitch / WIDTH, across = (piece.dims[1] + ROWS - 1) / ROWS;
        i = number % along * WIDTH;
        j = number / along % across * ROWS;
        k = first_sampled(piece) + number / along / across * SLICES;
        rows = min(piece.dims[1] - j, ROWS);
        slices = min(last_sampled(piece) + 1 - k, SLICES);
    }

    DEVICE u8& row(const Slab& slab, u32 row, u32 slice) const {
        return ((u8*)slab.bits)[bit_of(slab.only, i, j + row, k + slice) / 8];
    }
};
