// The vertices of a stored volume.
//
// A normal reads twelve samples in up to eight rows, and its neighbours read most of them again.
// So a block first marks what its tile's vertices need, in runs of 32 bytes or more, and copies
// those runs to shared memory, once, with vector loads. The rest of the tile is never read.
#pragma once
#include "inside.cuh"
#include "vertex.cuh"

template <class Type, class TileShape> struct Stored {
    typedef TileShape Shape;
    typedef typename Type::Bits Bits;
    typedef typename Type::Value Value;
    typedef typename Type::Real Real;
    static constexpr bool MANY = false;

    // The copy starts one sample, row and slice before the tile, and ends two after it.
    static constexpr u32 SIZE = sizeof(Bits), ROWS = Shape::ROWS + 3, SLICES = Shape::SLICES + 3;
    static constexpr u32 VECTORS = Shape::WORDS * 32 * SIZE / 16 + 2;
    // The samples in a run. Run 0 ends where the tile starts.
    static constexpr u32 RUN = SIZE < 4 ? 32 / SIZE : 8;

    struct SharedMemory {
        uint4 copy[SLICES * (ROWS * (VECTORS + 1) + 1) + 1];
        u32 needed[SLICES * ROWS];
    };

    const Shape& tile;
    SharedMemory& shared;
    // The address of the copy's first sample, which may not exist.
    const u8* corner;
    // The strides in the volume and in the copy differ by multiples of 16, so that a vector is
    // aligned in both however long the rows are.
    i64 row_bytes, slice_bytes;
    u32 row_step, slice_step;

    DEVICE Stored(const Shape& tile, SharedMemory& shared) : tile(tile), shared(shared) {
        const StoredSamples& samples = tile.params.samples;
        row_bytes = i64(tile.piece.dims[0]) * SIZE;
        slice_bytes = row_bytes * tile.piece.dims[1];
        corner = samples.begin + (samples.origin + (tile.k() - 1) * slice_bytes +
                                  (tile.j() - 1) * row_bytes + (tile.i() - 1) * i64(SIZE));
        row_step = 16 * VECTORS + u32(row_bytes) % 16;
        slice_step = ROWS * row_step + (u32(slice_bytes) - ROWS * row_step) % 16;
    }

    DEVICE bool has_gradient() const { return tile.params.output.kind == GRADIENT_NORMALS; }

    // The block synchronises between `prepare`, `mark`, `load` and `vertex`.
    DEVICE void prepare() const {
        if (thread() < SLICES * ROWS) shared.needed[thread()] = 0;
    }

    DEVICE void mark(Word at, Crossings found) const {
        // Bit 0 stands for the sample before the word.
        const u64 x = u64(found.x) << 1, y = u64(found.y) << 1, z = u64(found.z) << 1;
        const auto need = [&](int rows, int slices, u64 samples) {
            u32 runs = (samples & 1) | (samples >> 33 != 0) << (32 / RUN + 1);
#pragma unroll
            for (u32 run = 0; run < 32 / RUN; run++) {
                runs |= ((samples >> (run * RUN + 1) & ((1ull << RUN) - 1)) != 0) << (run + 1);
            }
            u32* row = shared.needed + (at.k + 1 + slices) * ROWS + at.j + 1 + rows;
            if (runs != 0) atomicOr(row, runs << at.w * (32 / RUN));
        };
        const auto widened = [](u64 samples) { return samples | samples << 1 | samples >> 1; };
        const u64 ends = x | x << 1 | y | z;
        if (!has_gradient()) {
            need(0, 0, ends), need(1, 0, y), need(0, 1, z);
            return;
        }
        need(0, 0, widened(ends)), need(-1, 0, ends), need(0, -1, ends);
        need(1, 0, ends | widened(y)), need(2, 0, y), need(1, -1, y);
        need(0, 1, ends | widened(z)), need(0, 2, z), need(-1, 1, z);
        need(1, 1, y | z);
    }

    DEVICE void load() const {
        copy([&](u32 j, u32 k) { return shared.needed[k * ROWS + j]; });
    }

    DEVICE Vertex vertex(Edge edge) const {
        const bool real = tile.is_real(edge);
        const u32 first = offset(edge.i, edge.j, edge.k);
        const u32 second = first + pick(edge.axis, SIZE, row_step, slice_step);
        // Nothing is read for the edge of a cap, whose vertex depends on no value.
        const auto sample = [&](u32 at) {
            return real ? Type::decode(tile.params.samples, stored(at)) : Value(0);
        };
        const Crossing<Type> crossing(sample(first), sample(second), real, tile.params.level);
        Vertex vertex = {position_on(tile, edge, crossing.t), {}};
        if (!has_gradient()) return vertex;

        // At the border, an end stands in for its missing neighbour.
        const auto derivative = [&](u32 axis, int index, u32 step) {
            const bool along = axis == edge.axis;
            const int* dims = tile.piece.dims;
            const int last = pick(axis, dims[0], dims[1], dims[2]) - 1;
            const auto difference = [&](u32 at, int index) {
                return Type::minus(sample(index < last ? at + step : at), sample(index > 0 ? at - step : at));
            };
            const auto weight = [&](int index) { return index > 0 && index < last ? 0.5f : 1.0f; };
            const Real at_a = difference(first, index), at_b = difference(second, index + along);
            return crossing.derivative(at_a * Real(along ? weight(index) : 1),
                                       at_b * Real(along ? weight(index + 1) : 1),
                                       along ? 1 : weight(index));
        };
        // Twelve doubles at once would not fit in the registers.
        constexpr int AT_ONCE = sizeof(Real) == 4 ? 3 : 1;
        Real x = 0, y = 0, z = 0;
#pragma unroll AT_ONCE
        for (u32 axis = 0; axis < 3; axis++) {
            x = y, y = z;
            z = derivative(axis, pick(axis, tile.i() + edge.i, tile.j() + edge.j, tile.k() + edge.k),
                           pick(axis, SIZE, row_step, slice_step));
        }
        const float3 outward = crossing.outward(x, y, z, edge.axis, tile.starts_inside(edge));
        vertex.normal = world_normal(tile.params, unwalked(tile.params, outward));
        return vertex;
    }

    // For `atomic`, which has no pass before it: copies the corners of all the tile's cells, and
    // fills its bits. The block synchronises between `classify`, `complete` and `vertex`.
    DEVICE void classify() const {
        copy([](u32 j, u32 k) { return has_corners(j, k) ? ~0u : 0; });
        __syncthreads();
        const int* dims = tile.piece.dims;
        for (u32 row = from_lane(warp(), 0); row < (Shape::ROWS + 1) * (Shape::SLICES + 1); row += WARPS) {
            const u32 j = row % (Shape::ROWS + 1), k = row / (Shape::ROWS + 1);
            const int slice = tile.k() + k;
            const u32 own = lane();
            const bool has_row = is_loaded(tile.j() + j, slice) && slice <= tile.piece.end_slice;
#pragma unroll
            for (u32 w = 0; w <= Shape::WORDS; w++) {
                const u32 i = 32 * w + own;
                const bool exists =
                    has_row && i <= 32 * Shape::WORDS && tile.i() + i < u32(dims[0]);
                const u32 word = __ballot_sync(ALL_LANES, exists && holds(stored(offset(i, j, k))));
                if (own == 0) tile.bits[k][j][w] = word;
            }
        }
    }

    DEVICE void complete() const {
        if (has_gradient()) copy([](u32 j, u32 k) { return has_corners(j, k) ? 0 : ~0u; });
    }

  private:
    static DEVICE bool has_corners(u32 j, u32 k) {
        return j - 1 <= Shape::ROWS && k - 1 <= Shape::SLICES;
    }

    // A slab holds one slice more than its cells reach, at each end.
    DEVICE bool is_loaded(int j, int k) const {
        const Piece& piece = tile.piece;
        return u32(j) < u32(piece.dims[1]) && u32(k) < u32(piece.dims[2]) && k <= piece.end_slice + 1;
    }

    DEVICE bool holds(Bits bits) const {
        if constexpr (SIZE == 8) return is_inside(tile.params.samples.inside, bits);
        else return inside_bits<SIZE>(tile.params.samples.inside, bits) & 1;
    }

    // Where a sample of the tile lies in the copy.
    DEVICE u32 offset(u32 i, u32 j, u32 k) const {
        return u32(u64(corner)) % 16 + (k + 1) * slice_step + (j + 1) * row_step + (i + 1) * SIZE;
    }

    DEVICE Bits stored(u32 at) const { return *(const Bits*)((const u8*)shared.copy + at); }

    // `runs(j, k)` are the runs that are wanted of each row of the copy.
    template <class Runs> DEVICE void copy(Runs runs) const {
        // This many loads are started before the first is waited for.
        constexpr u32 AT_ONCE = 4, ALL = SLICES * ROWS * VECTORS;
        // What follows the end of a row in memory is the next row, and is not wanted.
        const u32 within = low_bits((tile.piece.dims[0] - 1 - tile.i() + RUN) / RUN + 1);
#pragma unroll 1
        for (u32 first = thread(); first < ALL; first += AT_ONCE * THREADS) {
            // If it were left undefined, it would hold its registers through the whole kernel.
            uint4 loaded[AT_ONCE] = {};
            int to[AT_ONCE];
#pragma unroll
            for (u32 turn = 0; turn < AT_ONCE; turn++) {
                const u32 n = first + turn * THREADS;
                const u32 vector = n % VECTORS, j = n / VECTORS % ROWS, k = n / (VECTORS * ROWS);
                const u32 row = u32(u64(corner)) % 16 + k * slice_step + j * row_step;
                // The vector's first byte, counted from the start of run 0.
                const u32 byte = 16 * vector - row % 16 + (RUN - 1) * SIZE;
                const u32 touched = 1 << byte / (RUN * SIZE) | 1 << (byte + 15) / (RUN * SIZE);
                to[turn] = -1;
                if (n < ALL && (runs(j, k) & within & touched) &&
                    is_loaded(tile.j() - 1 + j, tile.k() - 1 + k)) {
                    const u8* from = corner + k * slice_bytes + j * row_bytes - row % 16;
                    loaded[turn] = load_vector(tile.params.samples, from + 16 * vector);
                    to[turn] = row / 16 + vector;
                }
            }
#pragma unroll
            for (u32 turn = 0; turn < AT_ONCE; turn++) {
                if (to[turn] >= 0) shared.copy[to[turn]] = loaded[turn];
            }
        }
    }
};

// Defines a kernel for each way to store samples. The tiles are as large as 48 KiB allow.
#define FOR_EACH_STORED(pass)                                                                      \
    KERNEL pass##_int8(const Params params)                                                        \
    { pass<Stored<Whole<u8, u32, float>, FullTile>>(params); }                                     \
    KERNEL pass##_int16(const Params params)                                                       \
    { pass<Stored<Whole<u16, u32, float>, Tile<4, 8, 4>>>(params); }                               \
    KERNEL pass##_int32(const Params params)                                                       \
    { pass<Stored<Whole<u32, u32, double>, Tile<4, 8, 4>>>(params); }                              \
    KERNEL pass##_int64(const Params params)                                                       \
    { pass<Stored<Whole<u64, u64, double>, Tile<4, 4, 2>>>(params); }                              \
    KERNEL pass##_f16(const Params params)                                                         \
    { pass<Stored<Floating<u16, float>, Tile<4, 8, 4>>>(params); }                                 \
    KERNEL pass##_f32(const Params params)                                                         \
    { pass<Stored<Floating<u32, float>, Tile<4, 8, 4>>>(params); }                                 \
    KERNEL pass##_f64(const Params params)                                                         \
    { pass<Stored<Floating<u64, double>, Tile<4, 4, 2>>>(params); }
