// A tile is a block's box of samples, held in shared memory at one bit each. A thread works on a
// word of 32 samples along x. A sample owns the three edges and the cell that start at it.
//
// Rows are cut into segments of four words. The scan numbers each segment's vertices and
// triangles, so a tile knows its place in the mesh from its own bits alone.
#pragma once
#include "params.cuh"

constexpr u32 SEGMENT_WORDS = 4;

// Of a word's samples: those whose edge along each axis crosses, and whose cell has triangles.
struct Crossings {
    u32 x, y, z, cells;
};

// A word of a tile, in words, rows and slices.
struct Word {
    u32 w, j, k;
};

// An edge, by its first end within a tile.
struct Edge {
    u32 i, j, k, axis;
};

// The bits of up to `count` samples from (i, j, k) on; 0 for those that do not exist.
DEVICE u32 read_bits(const u32* bits, i64 first_bit, const Piece& piece, int i, int j, int k,
                     int count) {
    const int from = max(i, 0), real = min(i + count, piece.dims[0]) - from;
    if (real <= 0 || u32(j) >= u32(piece.dims[1]) || u32(k) >= u32(piece.dims[2])) return 0;
    const u64 at = first_bit + (i64(k) * piece.dims[1] + j) * piece.pitch + from;
    const u32 shift = u32(at) % 32;
    const u32 low = __ldg(bits + at / 32);
    const u32 high = shift + real > 32 ? __ldg(bits + at / 32 + 1) : 0;
    return (__funnelshift_r(low, high, shift) & low_bits(real)) << (from - i);
}

template <u32 W, u32 R, u32 S> struct Tile {
    static constexpr u32 WORDS = W, ROWS = R, SLICES = S;
    // A group is 32 words: one for each lane. If warps outnumber groups, they take turns at one.
    static constexpr u32 GROUPS = W * R * S / 32, TURNS = WARPS / GROUPS;
    static constexpr u32 SEGMENTS = W / SEGMENT_WORDS;

    // With one more sample, row and slice: the far corners of the last cells.
    typedef u32 Bits[S + 1][R + 1][W + 1];

    const Params& params;
    const Piece piece;
    const TileIndex place;
    Bits& bits;

    // The index of its first sample. A closed volume starts at -1.
    DEVICE int i() const { return int(place.segment * SEGMENT_WORDS * 32 - params.closed); }
    DEVICE int j() const { return int(place.row - params.closed); }
    DEVICE int k() const { return piece.first_slice + int(place.slice); }

    // Word `n` in the order of the mesh.
    static DEVICE Word word(u32 n) { return {n % W, n / W % R, n / (W * R)}; }
    static DEVICE u32 group() { return warp() % GROUPS; }
    // All lanes call this. The shuffle tells the compiler that they agree, and so that loops which
    // start from it do not diverge.
    static DEVICE u32 turn() { return TURNS == 1 ? 0 : from_lane(warp() / GROUPS, 0); }
    static DEVICE Word own_word() { return word(32 * group() + lane()); }

    DEVICE bool is_in_piece() const {
        return place.segment < piece.segments && place.row < piece.rows && k() < piece.end_slice;
    }

    DEVICE bool has_segment(Word at) const {
        return place.segment + at.w / SEGMENT_WORDS < piece.segments &&
               place.row + at.j < piece.rows && k() + int(at.k) <= piece.end_slice;
    }

    DEVICE u32 slice_start(u32 k) const {
        return piece.first_segment + (place.slice + k) * piece.slice_segments;
    }

    DEVICE u32 segment(Word at) const {
        return slice_start(at.k) + (place.row + at.j) * piece.segments + place.segment +
               at.w / SEGMENT_WORDS;
    }

    // From a segment to the one that counts its patches.
    DEVICE u32 to_patches() const { return piece.rows * piece.segments; }

    // The numbers of a segment's first vertices along x, y and z, and of its first triangle.
    // Within a slice, all vertices along x come first, then those along y.
    DEVICE uint4 first_numbers(Word at, u32 further = 0) const {
        if (!has_segment(at)) return make_uint4(0, 0, 0, 0);
        const uint4 own = __ldg(params.slab.offsets + segment(at) + further);
        const uint4 start = __ldg(params.slab.offsets + slice_start(at.k));
        const uint4 end = __ldg(params.slab.offsets + slice_start(at.k + 1));
        return make_uint4(own.x + start.y + start.z, end.x + own.y + start.z, end.x + end.y + own.z,
                          own.w);
    }

    // The whole block fills `bits`, and must then synchronise.
    DEVICE void load_bits() const {
        constexpr u32 COUNT = sizeof(Bits) / sizeof(u32);
#pragma unroll
        for (u32 first = 0; first < COUNT; first += THREADS) {
            const u32 n = first + thread();
            const Word at = {n % (W + 1), n / (W + 1) % (R + 1), n / ((W + 1) * (R + 1))};
            if (n >= COUNT) break;
            const int slice = k() + int(at.k);
            const int count = slice > piece.end_slice ? 0 : at.w < W ? 32 : 1;
            bits[at.k][at.j][at.w] = read_bits(params.slab.bits, piece.first_bit, piece,
                                               i() + int(32 * at.w), j() + int(at.j), slice, count);
        }
    }

    // The 32 bits from bit `by` of a word on.
    DEVICE u32 shifted(Word at, u32 rows, u32 slices, u32 by) const {
        const u32* row = bits[at.k + slices][at.j + rows] + at.w;
        return __funnelshift_r(row[0], row[1], by);
    }

    // `at` may lie in the extra row or slice, and then owns only the edges within that.
    DEVICE Crossings crossings(Word at) const {
        const int closed = params.closed;
        const u32 has_x = low_bits(max(piece.dims[0] - 1 + closed - i() - int(32 * at.w), 0));
        const bool has_y = at.j < R && j() + int(at.j) < piece.dims[1] - 1 + closed;
        const bool has_z =
            at.k < S && k() + int(at.k) < min(piece.dims[2] - 1 + closed, piece.end_slice);
        const u32 here = shifted(at, 0, 0, 0);
        // A neighbour that is missing is the word itself, and so does not differ.
        const u32 x = here ^ shifted(at, 0, 0, 1);
        const u32 y = here ^ shifted(at, has_y, 0, 0);
        const u32 z = here ^ shifted(at, 0, has_z, 0);
        const u32 others = (here ^ shifted(at, has_y, 0, 1)) | (here ^ shifted(at, 0, has_z, 1)) |
                           (here ^ shifted(at, has_y, has_z, 0)) |
                           (here ^ shifted(at, has_y, has_z, 1));
        Crossings found = {x & has_x, y, z, has_y && has_z ? (x | y | z | others) & has_x : 0};
        if (params.slab.allowed && (found.x | found.y | found.z | found.cells)) {
            const u64 word = u64(segment(at)) * SEGMENT_WORDS + at.w % SEGMENT_WORDS;
            const uint4 allowed = __ldg(params.slab.allowed + word);
            found = {found.x & allowed.x, found.y & allowed.y, found.z & allowed.z,
                     found.cells & allowed.w};
        }
        return found;
    }

    DEVICE u32 case_of(Word at, u32 bit) const {
        return (shifted(at, 0, 0, bit) & 3) | (shifted(at, 1, 0, bit) & 3) << 2 |
               (shifted(at, 0, 1, bit) & 3) << 4 | (shifted(at, 1, 1, bit) & 3) << 6;
    }

    DEVICE bool starts_inside(Edge edge) const {
        return bits[edge.k][edge.j][edge.i / 32] >> edge.i % 32 & 1;
    }

    // Whether both ends are samples, and not the layer that closes the volume.
    DEVICE bool is_real(Edge edge) const {
        const u32 from = pick(edge.axis, i() + edge.i, j() + edge.j, k() + edge.k);
        return from < u32(pick(edge.axis, piece.dims[0], piece.dims[1], piece.dims[2]) - 1);
    }
};

// The tiles that are counted and listed: a word for each thread.
typedef Tile<8, 8, 4> FullTile;

// Only particles give more than one piece. A kernel without `MANY` spends no register on its own.
template <bool MANY> DEVICE Piece piece_of(const Slab& slab, u32 number) {
    if (MANY && slab.piece_count > 1) return slab.pieces[number];
    return slab.only;
}

// The first tile of column `n` of the slab. A column is a few full tiles along z.
template <bool MANY> DEVICE TileIndex place_of(const Slab& slab, u32 n) {
    u32 number = 0;
    for (u32 end = slab.piece_count; MANY && end - number > 1;) {
        const u32 middle = (number + end) / 2;
        if (slab.pieces[middle].first_column <= n) number = middle; else end = middle;
    }
    const Piece piece = piece_of<MANY>(slab, number);
    const u32 along = (piece.segments + FullTile::SEGMENTS - 1) / FullTile::SEGMENTS;
    const u32 across = (piece.rows + FullTile::ROWS - 1) / FullTile::ROWS;
    n -= piece.first_column;
    return {number, n % along * FullTile::SEGMENTS, n / along % across * FullTile::ROWS,
            n / along / across * slab.column_tiles * FullTile::SLICES};
}

// Wide samples leave room in shared memory for only a part of a full tile.
template <class Shape> struct Split {
    static constexpr u32 ALONG = FullTile::WORDS / Shape::WORDS;
    static constexpr u32 ACROSS = FullTile::ROWS / Shape::ROWS;
    static constexpr u32 PARTS = ALONG * ACROSS * FullTile::SLICES / Shape::SLICES;

    // Past the last part come those of the next tile in the column.
    static DEVICE TileIndex part(TileIndex full, u32 n) {
        return {full.piece, full.segment + n % ALONG * Shape::SEGMENTS,
                full.row + n / ALONG % ACROSS * Shape::ROWS,
                full.slice + n / (ALONG * ACROSS) * Shape::SLICES};
    }
};
