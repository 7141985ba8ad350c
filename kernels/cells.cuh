// Spreads the triangles of a warp's cells over its lanes, so that each lane has one corner.
#pragma once
#include "cases.cuh"
#include "tile.cuh"

// A block's shared memory for this.
struct CellTables {
    // Of each case: the edges of its triangles in 15 nibbles, and then their number.
    u64 cases[256];
    // The lane of the cell that each of a batch's triangles belongs to.
    u8 owners[WARPS][32 * 5];

    // The block must then synchronise.
    DEVICE void load(const Params& params) {
        if (threadIdx.x >= 256) return;
        const bool is_patched = params.has_patches && AMBIGUITIES[threadIdx.x];
        cases[threadIdx.x] = is_patched ? 0 : CASES[params.table][threadIdx.x];
    }

    DEVICE u32 nibble(u32 of_case, u32 n) const {
        return ((const u8*)cases)[8 * of_case + n / 2] >> n % 2 * 4 & 15;
    }
};

// The cells with triangles in a group of words, numbered in the order of the mesh.
struct Cells {
    u32 bits, before, total;

    DEVICE explicit Cells(u32 cells) : bits(cells), before(sum_before(__popc(cells))) {
        total = from_lane(before + __popc(cells), 31);
    }
};

// A corner of a triangle: edge `number` of a cell. The number is 4 * axis + u + 2 * v, where u and
// v are the steps from the cell's first corner along the other two axes.
struct Corner {
    // The cell's word in the group, and its bit.
    u32 word, bit;
    u32 number;

    DEVICE u32 axis() const { return number / 4; }
    DEVICE u32 di() const { return 0xaa0 >> number & 1; }
    DEVICE u32 dj() const { return 0xc0a >> number & 1; }
    DEVICE u32 dk() const { return 0x0cc >> number & 1; }
};

// Up to 32 of those cells, from number `first` on, and their triangles.
template <class Shape> struct Batch {
    CellTables& shared;
    // The triangles of the earlier lanes, and of all.
    u32 before, triangles;
    // This lane's case, its place in the group, and `before`, to be shuffled as one.
    u32 cell;

    DEVICE Batch(const Shape& tile, const Cells& cells, u32 first, CellTables& shared) : shared(shared) {
        const u32 n = first + lane(), word = lane_of_item(cells.before, n);
        const u32 bit = nth_bit(from_lane(cells.bits, word), n - from_lane(cells.before, word));
        const u32 of_case = tile.case_of(Shape::word(32 * Shape::group() + word), bit);
        const u32 own = n < cells.total ? shared.nibble(of_case, 15) : 0;
        before = sum_before(own);
        triangles = from_lane(before + own, 31);
        cell = of_case | bit << 8 | word << 13 | before << 18;
        // The batch before may still be being read.
        __syncwarp(ALL_LANES);
#pragma unroll
        for (u32 triangle = 0; triangle < 5; triangle++) {
            if (triangle < own) shared.owners[warp()][before + triangle] = lane();
        }
        __syncwarp(ALL_LANES);
    }

    // Corner `n` of the batch, or its last one if there are no more.
    DEVICE Corner corner(u32 n) const {
        n = min(n, 3 * triangles - 1);
        const u32 owner = from_lane(cell, shared.owners[warp()][n / 3]);
        return {owner >> 13 & 31, owner >> 8 & 31, shared.nibble(owner & 255, n - 3 * (owner >> 18))};
    }
};
