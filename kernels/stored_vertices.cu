// vertices: writes the vertices of a stored volume, a listed column at a time.
//
// A normal reads twelve samples in up to eight rows, and its neighbours read most of them again.
// So a block marks what a tile's vertices need, and copies only that to shared memory. It then moves
// along z, and keeps the three slices that the next tile shares with this one.
#define SHORT_OF_REGISTERS
#define WIDE_BLOCKS
#include "stored.cuh"
#include "vertices.cuh"

template <class Type, class Shape> struct Marked : Stored<Type, Shape> {
    typedef Stored<Type, Shape> Copy;
    using Copy::ROWS;
    using Copy::RUN;
    using Copy::SLICES;
    using Copy::tile;

    // For each row of the copy, a bit for each of its runs.
    struct Marks {
        u64 needed[SLICES * ROWS], loaded[SLICES * ROWS];
    };

    Marks& marks;

    // Unless the tile `follows` the one before, nothing of the copy is kept.
    DEVICE Marked(const Shape& tile, typename Copy::SharedMemory& shared, Marks& marks, bool follows)
        : Copy(tile, shared), marks(marks) {
        this->prepare();
        const u32 k = thread() / ROWS;
        if (k < SLICES && (k >= 3 || !follows)) {
            marks.needed[row(thread() % ROWS, k)] = marks.loaded[row(thread() % ROWS, k)] = 0;
        }
    }

    DEVICE u32 row(u32 j, u32 k) const { return this->slot(k) * ROWS + j; }

    DEVICE void mark(Word at, Crossings found) const {
        // Bit 0 stands for the sample before the word.
        const u64 x = u64(found.x) << 1, y = u64(found.y) << 1, z = u64(found.z) << 1;
        const auto need = [&](int rows, int slices, u64 samples) {
            u32 runs = (samples & 1) | (samples >> 33 != 0) << (32 / RUN + 1);
#pragma unroll
            for (u32 run = 0; run < 32 / RUN; run++) {
                runs |= ((samples >> (run * RUN + 1) & ((1ull << RUN) - 1)) != 0) << (run + 1);
            }
            // Shared memory has no atomic operations of its own on 64 bits.
            u32* halves = (u32*)(marks.needed + row(at.j + 1 + rows, at.k + 1 + slices));
            const u64 placed = u64(runs) << at.w * (32 / RUN);
            if (u32(placed) != 0) atomicOr(halves, u32(placed));
            if (Copy::RUNS > 32 && placed >> 32 != 0) atomicOr(halves + 1, u32(placed >> 32));
        };
        const auto widened = [](u64 samples) { return samples | samples << 1 | samples >> 1; };
        const u64 ends = x | x << 1 | y | z;
        if (!this->has_gradient()) {
            need(0, 0, ends), need(1, 0, y), need(0, 1, z);
            return;
        }
        need(0, 0, widened(ends)), need(-1, 0, ends), need(0, -1, ends);
        need(1, 0, ends | widened(y)), need(2, 0, y), need(1, -1, y);
        need(0, 1, ends | widened(z)), need(0, 2, z), need(-1, 1, z);
        need(1, 1, y | z);
    }

    DEVICE void load() const {
        this->copy([&](u32 j, u32 k) {
            const u64 needed = marks.needed[row(j, k)], loaded = marks.loaded[row(j, k)];
            __syncwarp(ALL_LANES);
            if (lane() == 0) marks.loaded[row(j, k)] = needed;
            return needed & ~loaded;
        });
    }
};

// A tile is as wide as a full one if 48 KiB allow that, since a row's vertices are stored together.
template <class Type> DEVICE void vertices(const Params& params) {
    constexpr u32 SIZE = sizeof(typename Type::Bits);
    typedef Tile<SIZE == 8 ? 4 : 8, 8, SIZE <= 2 ? 4 : 1> Shape;
    typedef Marked<Type, Shape> Source;
    constexpr u32 ALONG = Split<Shape>::ALONG;
    __shared__ typename Shape::Bits bits;
    __shared__ typename Source::SharedMemory shared;
    __shared__ typename Source::Marks marks;

    for (u32 item = params.first_item + blockIdx.x; item < params.end_item; item += gridDim.x) {
        const TouchedColumn column = params.slab.touched_columns[item / ALONG];
        const u32 segment = column.segment + item % ALONG * Shape::SEGMENTS;
#pragma unroll 1
        for (u32 slice = column.slice; slice < column.end_slice; slice += Shape::SLICES) {
            const Shape tile = {params, params.slab.only, {0, segment, column.row, slice}, bits};
            if (!tile.is_in_piece()) break;
            write_vertices(tile, Source(tile, shared, marks, slice != column.slice));
        }
    }
}

FOR_EACH_STORED(vertices)
