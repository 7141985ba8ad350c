// A copy in shared memory of the samples round a tile, and the vertices that are made from it.
#pragma once
#include "inside.cuh"
#include "vertex.cuh"

template <class Type, class Shape> struct Stored {
    typedef typename Type::Bits Bits;
    typedef typename Type::Value Value;
    typedef typename Type::Real Real;

    // The copy starts one sample, row and slice before the tile, and ends two after it.
    static constexpr u32 SIZE = sizeof(Bits), ROWS = Shape::ROWS + 3, SLICES = Shape::SLICES + 3;
    static constexpr u32 VECTORS = Shape::WORDS * 32 * SIZE / 16 + 2;
    static constexpr u32 SLICE_VECTORS = ROWS * (VECTORS + 1) + 1;
    // Samples are copied in runs of 32 bytes or more. Run 0 ends where the tile starts.
    static constexpr u32 RUN = SIZE < 4 ? 32 / SIZE : 8, RUNS = Shape::WORDS * 32 / RUN + 2;

    struct SharedMemory {
        uint4 copy[SLICES * SLICE_VECTORS];
        // The byte at which each slice of the copy starts.
        u32 starts[SLICES];
    };

    // A sample of the copy: its slice, and its byte within that.
    struct Place {
        u32 slice, byte;
    };

    const Shape& tile;
    SharedMemory& shared;

    DEVICE Stored(const Shape& tile, SharedMemory& shared) : tile(tile), shared(shared) {}

    DEVICE bool has_gradient() const { return tile.params.output.kind == GRADIENT_NORMALS; }

    // The slices lie in a ring, so that each stays where it is while the tile moves along z.
    DEVICE u32 slot(u32 k) const { return (tile.place.slice + k) % SLICES; }

    // The block synchronises between this and the first sample that it reads.
    DEVICE void prepare() const {
        if (thread() < SLICES) shared.starts[thread()] = slice_start(thread());
    }

    // A warp copies a row at a time. All its lanes call `runs(j, k)` for the runs that are wanted.
    template <class Runs> DEVICE void copy(Runs runs) const {
        constexpr u32 ROUNDS = VECTORS / 32 + 1;
#pragma unroll 1
        for (u32 n = from_lane(warp(), 0); n < SLICES * ROWS; n += WARPS) {
            const u32 j = n % ROWS, k = n / ROWS;
            // What follows the end of a row in memory is the next row, and is not wanted.
            const u32 within = min((tile.piece.dims[0] - 1 - tile.i() + RUN) / RUN + 1, RUNS);
            const u64 wanted = runs(j, k) & ((1ull << within) - 1);
            if (wanted == 0 || !is_loaded(tile.j() - 1 + j, tile.k() - 1 + k)) continue;

            const u32 row = slice_start(k) + j * row_step();
            const u8* from = row_address(j, k) - row % 16;
            // Each round starts on a sector, and all loads start before the first is waited for.
            const u32 own = lane() - u32(u64(from)) / 16 % 2;
            // If it were left undefined, it would hold its registers through the whole kernel.
            uint4 loaded[ROUNDS] = {};
            bool is_wanted[ROUNDS];
#pragma unroll
            for (u32 round = 0; round < ROUNDS; round++) {
                const u32 vector = 32 * round + own;
                // The vector's first byte, counted from the start of run 0.
                const u32 byte = 16 * vector - row % 16 + (RUN - 1) * SIZE;
                is_wanted[round] = vector < VECTORS &&
                    (wanted >> byte / (RUN * SIZE) | wanted >> (byte + 15) / (RUN * SIZE)) & 1;
                if (is_wanted[round]) loaded[round] = load_vector(tile.params.samples, from + 16 * vector);
            }
#pragma unroll
            for (u32 round = 0; round < ROUNDS; round++) {
                if (is_wanted[round]) shared.copy[row / 16 + 32 * round + own] = loaded[round];
            }
        }
    }

    DEVICE Vertex vertex(Edge edge) const {
        const bool real = tile.is_real(edge);
        const Place first = place_of(edge.i, edge.j, edge.k), second = moved(first, edge.axis, 1);
        // Nothing is read for the edge of a cap, whose vertex depends on no value.
        const auto sample = [&](Place at) {
            return real ? Type::decode(tile.params.samples, stored(at)) : Value(0);
        };
        const Crossing<Type> crossing(sample(first), sample(second), real, tile.params.level);
        Vertex vertex = {position_on(tile, edge, crossing.t), {}};
        if (!has_gradient()) return vertex;

        // At the border, an end stands in for its missing neighbour.
        const auto derivative = [&](u32 axis, int index) {
            const bool along = axis == edge.axis;
            const int* dims = tile.piece.dims;
            const int last = pick(axis, dims[0], dims[1], dims[2]) - 1;
            const auto difference = [&](Place at, int index) {
                return Type::minus(sample(moved(at, axis, index < last)), sample(moved(at, axis, -(index > 0))));
            };
            const auto weight = [&](int index) { return index > 0 && index < last ? 0.5f : 1.0f; };
            const Real at_a = difference(first, index), at_b = difference(second, index + along);
            return crossing.derivative(at_a * Real(along ? weight(index) : 1),
                                       at_b * Real(along ? weight(index + 1) : 1),
                                       along ? 1 : weight(index));
        };
        // Twelve doubles at once would not fit in the registers, and on sm_86 nor would twelve
        // integers of 16 bits.
        constexpr int AT_ONCE = sizeof(Real) == 8 || (Type::WHOLE && SIZE == 2) ? 1 : 3;
        Real x = 0, y = 0, z = 0;
#pragma unroll AT_ONCE
        for (u32 axis = 0; axis < 3; axis++) {
            x = y, y = z;
            z = derivative(axis, pick(axis, tile.i() + edge.i, tile.j() + edge.j, tile.k() + edge.k));
        }
        const float3 outward = crossing.outward(x, y, z, edge.axis, tile.starts_inside(edge));
        vertex.normal = world_normal(tile.params, unwalked(tile.params, outward));
        return vertex;
    }

    // A slab holds one slice more than its cells reach, at each end.
    DEVICE bool is_loaded(int j, int k) const {
        const Piece& piece = tile.piece;
        return u32(j) < u32(piece.dims[1]) && u32(k) < u32(piece.dims[2]) && k <= piece.end_slice + 1;
    }

    // Where a sample of the tile lies in the copy.
    DEVICE Place place_of(u32 i, u32 j, u32 k) const {
        return {k + 1, (j + 1) * row_step() + (i + 1) * SIZE};
    }

    DEVICE Bits stored(Place at) const {
        return *(const Bits*)((const u8*)shared.copy + shared.starts[at.slice] + at.byte);
    }

  private:
    // A sample's address in the copy and that in the volume differ by a multiple of 16, so that a
    // vector is aligned in both however long the rows are.
    DEVICE u32 row_step() const { return 16 * VECTORS + tile.piece.dims[0] * SIZE % 16; }
    DEVICE u32 slice_start(u32 k) const {
        return 16 * SLICE_VECTORS * slot(k) + u32(u64(row_address(0, k))) % 16;
    }

    // Of the first sample in a row of the copy, which may not exist.
    DEVICE const u8* row_address(u32 j, u32 k) const {
        const StoredSamples& samples = tile.params.samples;
        const int* dims = tile.piece.dims;
        const i64 row = i64(tile.k() - 1 + int(k)) * dims[1] + tile.j() - 1 + int(j);
        return samples.begin + (samples.origin + (row * dims[0] + tile.i() - 1) * i64(SIZE));
    }

    DEVICE Place moved(Place at, u32 axis, int steps) const {
        return {at.slice + (axis == 2 ? steps : 0), at.byte + steps * pick(axis, SIZE, row_step(), 0u)};
    }
};

// Defines a kernel for each way to store samples.
#define FOR_EACH_STORED(pass)                                                                      \
    KERNEL pass##_int8(const Params params) { pass<Whole<u8, u32, float>>(params); }               \
    KERNEL pass##_int16(const Params params) { pass<Whole<u16, u32, float>>(params); }             \
    KERNEL pass##_int32(const Params params) { pass<Whole<u32, u32, double>>(params); }            \
    KERNEL pass##_int64(const Params params) { pass<Whole<u64, u64, double>>(params); }            \
    KERNEL pass##_f16(const Params params) { pass<Floating<u16, float>>(params); }                 \
    KERNEL pass##_f32(const Params params) { pass<Floating<u32, float>>(params); }                 \
    KERNEL pass##_f64(const Params params) { pass<Floating<u64, double>>(params); }
