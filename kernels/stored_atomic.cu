// atomic: the unindexed triangles of a stored volume. No pass comes before it, so it classifies
// the samples that it copies.
#define SHORT_OF_REGISTERS
#define WIDE_BLOCKS
#include "stored.cuh"
#include "atomic.cuh"

template <class Type, class TileShape> struct Unclassified : Stored<Type, TileShape> {
    typedef TileShape Shape;
    typedef Stored<Type, Shape> Copy;
    static constexpr bool MANY = false;
    using Copy::Copy;
    using Copy::tile;

    // Copies the corners of all the tile's cells, and fills its bits.
    DEVICE void classify() const {
        this->prepare();
        this->copy([](u32 j, u32 k) { return has_corners(j, k) ? ~0ull : 0; });
        __syncthreads();
        const int* dims = tile.piece.dims;
        for (u32 row = from_lane(warp(), 0); row < (Shape::ROWS + 1) * (Shape::SLICES + 1); row += WARPS) {
            const u32 j = row % (Shape::ROWS + 1), k = row / (Shape::ROWS + 1);
            const int slice = tile.k() + k;
            const u32 own = lane();
            const bool has_row = this->is_loaded(tile.j() + j, slice) && slice <= tile.piece.end_slice;
#pragma unroll
            for (u32 w = 0; w <= Shape::WORDS; w++) {
                const u32 i = 32 * w + own;
                const bool exists =
                    has_row && i <= 32 * Shape::WORDS && tile.i() + i < u32(dims[0]);
                const u32 word =
                    __ballot_sync(ALL_LANES, exists && holds(this->stored(this->place_of(i, j, k))));
                if (own == 0) tile.bits[k][j][w] = word;
            }
        }
    }

    // Copies the rest, for the normals.
    DEVICE void complete() const {
        if (this->has_gradient()) this->copy([](u32 j, u32 k) { return has_corners(j, k) ? 0 : ~0ull; });
    }

  private:
    static DEVICE bool has_corners(u32 j, u32 k) {
        return j - 1 <= Shape::ROWS && k - 1 <= Shape::SLICES;
    }

    DEVICE bool holds(typename Type::Bits bits) const {
        if constexpr (Copy::SIZE == 8) return is_inside(tile.params.samples.inside, bits);
        else return inside_bits<Copy::SIZE>(tile.params.samples.inside, bits) & 1;
    }
};

// The tiles are as large as 48 KiB allow.
template <class Type> DEVICE void atomic(const Params& params) {
    constexpr u32 SIZE = sizeof(typename Type::Bits);
    typedef Tile<SIZE == 1 ? 8 : 4, SIZE == 8 ? 4 : 8, SIZE == 8 ? 2 : 4> Shape;
    atomic_triangles<Unclassified<Type, Shape>>(params);
}

FOR_EACH_STORED(atomic)
