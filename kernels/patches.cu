// mc33: the patches of the ambiguous cells, which the other kernels see as having no triangles.
//
// It runs twice over the touched tiles: before the scan, to count, and after it, to write. Such
// cells are few, so a thread does those of its own word, and reads their corners for itself.
#define SHORT_OF_REGISTERS
#include "formula.cuh"
#include "numbering.cuh"
#include "particles.cuh"
#include "trilinear.cuh"

// Each source tells how far one of its samples is from the level.
struct AnyVolume {
    static constexpr bool MANY = false;

    static DEVICE double distance(const Params& params, const Piece& piece, int3 at) {
        const StoredSamples& samples = params.samples;
        const i64 index = (i64(at.z) * piece.dims[1] + at.y) * piece.dims[0] + at.x;
        const u8* from = samples.begin + (samples.origin + index * samples.size);
        const u64 bits = samples.size == 1   ? __ldg(from)
                         : samples.size == 2 ? __ldg((const u16*)from)
                         : samples.size == 4 ? __ldg((const u32*)from)
                                             : __ldg((const u64*)from);
        typedef Floating<u32, float> Float;
        typedef Whole<u64, u64, double> Integer;
        double to_pivot;
        if (!samples.is_float) {
            to_pivot =
                Integer::minus(min(bits ^ samples.flip, samples.greatest), params.level.pivot);
        } else if (samples.size == 8) {
            to_pivot = __longlong_as_double(bits) - __longlong_as_double(params.level.pivot);
        } else {
            const float value = samples.size == 2 ? Float::decode(samples, u16(bits))
                                                  : Float::decode(samples, u32(bits));
            to_pivot = double(value) - double(Float::pivot(params.level));
        }
        return magnitude(to_pivot - params.level.rest);
    }
};

template <class Function> struct AnyField {
    static constexpr bool MANY = Function::MANY;

    static DEVICE double distance(const Params& params, const Piece& piece, int3 at) {
        at = make_int3(piece.start[0] + at.x, piece.start[1] + at.y, piece.start[2] + at.z);
        const float3 point = make_float3(coordinate(params.field, 0, at.x),
                                         coordinate(params.field, 1, at.y),
                                         coordinate(params.field, 2, at.z));
        const double value = Function::value(params, piece, at, point);
        return magnitude(value - double(Floating<u32, float>::pivot(params.level)) -
                         params.level.rest);
    }
};

// From a corner of the source to that of the walk.
DEVICE u32 walked_corner(const Params& params, u32 corner) {
    return (corner & 1) << params.axes[0] | (corner >> 1 & 1) << params.axes[1] |
           (corner >> 2) << params.axes[2];
}

// Likewise for the number of an edge.
DEVICE u32 walked_edge(const Params& params, u32 number) {
    const u32 corner = walked_corner(params, corner_of_edge(number));
    const u32 axis = pick(number / 4, params.axes[0], params.axes[1], params.axes[2]);
    return 4 * axis + pick(axis, corner >> 1, (corner & 1) | corner >> 2 << 1, corner);
}

DEVICE void store_vector(float* array, u32 index, float3 vector) {
    float* to = array + 3 * u64(index);
    to[0] = vector.x, to[1] = vector.y, to[2] = vector.z;
}

// `first` is the cell's first sample, and `index` the number of its first inner vertex.
DEVICE void write_inner_vertices(const FullTile& tile, const AmbiguousCell& cell, Patch patch,
                                 int3 first, u32 index) {
    const Params& params = tile.params;
    const auto own = [&](u32 axis) {
        const int* start = tile.piece.start;
        return float(
            pick(params.axes[axis], start[0] + first.x, start[1] + first.y, start[2] + first.z));
    };
#pragma unroll 1
    for (u32 n = 0; n < patch.inner_vertices(); n++) {
        const u64 weights = __ldg(patch.words + 4 + n);
        const float3 place = cell.inner_place(weights);
        const float3 at = make_float3(own(0) + place.x, own(1) + place.y, own(2) + place.z);
        store_vector(params.output.positions, index + n, world_position(params, at));
        if (params.output.kind == GRADIENT_NORMALS) {
            store_vector(params.output.normals, index + n,
                         world_normal(params, cell.inner_outward(weights)));
        }
    }
}

template <class Source> DEVICE void patches(const Params& params) {
    __shared__ FullTile::Bits bits;
    __shared__ Numbering numbering;
    __shared__ double distances[8][THREADS];
    __shared__ bool is_ambiguous[256];
    // If this were in registers, too few would be left for the cell.
    __shared__ Piece piece;
    static_assert(THREADS == 256, "a thread copies one case");
    is_ambiguous[thread()] = AMBIGUITIES[thread()] != 0;

    const Slab& slab = params.slab;
    const bool is_counted = params.output.triangle_count > 0;
    for (u32 listed = params.first_item + blockIdx.x; listed < min(params.end_item, slab.totals->tiles);
         listed += gridDim.x) {
        const TileIndex place = slab.touched[listed];
        const FullTile tile = {params, piece_of<Source::MANY>(slab, place.piece), place, bits};
        tile.load_bits();
        if (thread() == 0) piece = tile.piece;
        __syncthreads();
        u32 own = 0;
        for (u32 cells = tile.crossings(FullTile::own_word()).cells; cells != 0; cells &= cells - 1) {
            own |= is_ambiguous[tile.case_of(FullTile::own_word(), __ffs(cells) - 1)] ? cells & -cells : 0;
        }
        if (!__syncthreads_or(own)) continue;
        if (is_counted) {
            numbering.load(tile);
            __syncthreads();
            numbering.fill(tile);
            __syncthreads();
        }

        // The next inner vertex and triangle. A first round counts them from 0, which tells the
        // segment's other words where to start in the second.
        u32 vertex = 0, triangle = 0;
#pragma unroll 1
        for (u32 round = 0; round <= is_counted; round++) {
#pragma unroll 1
            for (u32 cells = own; cells != 0; cells &= cells - 1) {
                const FullTile tile = {params, Source::MANY ? piece : slab.only, place, bits};
                const Word at = FullTile::own_word();
                const u32 bit = __ffs(cells) - 1, walked_case = tile.case_of(at, bit);
                const int3 first =
                    make_int3(tile.i() + 32 * at.w + bit, tile.j() + at.j, tile.k() + at.k);
                u32 of_case = 0;
#pragma unroll 1
                for (u32 corner = 0; corner < 8; corner++) {
                    const u32 to = walked_corner(params, corner);
                    const int3 end =
                        make_int3(first.x + (to & 1), first.y + (to >> 1 & 1), first.z + (to >> 2));
                    const int* dims = tile.piece.dims;
                    const bool is_real = u32(end.x) < u32(dims[0]) && u32(end.y) < u32(dims[1]) &&
                                         u32(end.z) < u32(dims[2]);
                    const double distance =
                        is_real ? Source::distance(params, tile.piece, end) : wild();
                    distances[corner][thread()] = distance < wild() ? distance : wild();
                    of_case |= (walked_case >> to & 1) << corner;
                }
                const AmbiguousCell cell = {of_case, params.is_above ? of_case : of_case ^ 255,
                                            distances[0] + thread()};
                const Patch patch = cell.patch();
                if (round == 1) {
                    write_inner_vertices(tile, cell, patch, first, vertex);
#pragma unroll 1
                    for (u32 n = 0; n < 3 * patch.triangles(); n++) {
                        // The tables of mirrored walks have odd numbers.
                        const u32 point =
                            patch.point(n / 3, params.table % 2 ? (3 - n % 3) % 3 : n % 3);
                        params.output.triangles[3 * u64(triangle) + n] =
                            point >= 12 ? params.output.first_vertex + vertex + point - 12
                                        : numbering.vertex(Numbering::number_of(at),
                                                           {0, bit, walked_edge(params, point)});
                    }
                }
                vertex += patch.inner_vertices(), triangle += patch.triangles();
            }
            if (round == 1) break;

            const FullTile tile = {params, Source::MANY ? piece : slab.only, place, bits};
            const Word at = FullTile::own_word();
            const u32 counts = vertex | triangle << 16, before = sum_before<SEGMENT_WORDS>(counts);
            if (is_counted) {
                const uint4 start = tile.first_numbers(at, tile.to_patches());
                vertex = start.z + (before & 0xffff), triangle = start.w + (before >> 16);
            } else if (at.w % SEGMENT_WORDS == SEGMENT_WORDS - 1 && before + counts != 0) {
                *(uint2*)(slab.counts + tile.segment(at) + tile.to_patches()) = make_uint2(0, before + counts);
            }
        }
        __syncthreads();
    }
}

KERNEL patches_stored(const Params params) { patches<AnyVolume>(params); }
// Left to itself, ptxas spills to fit a fifth block. A long formula may spill with four, too.
KERNEL patches_formula(const Params params) { patches<AnyField<Compiled>>(params); }
KERNEL patches_tape(const Params params) { patches<AnyField<Interpreted>>(params); }
KERNEL patches_metaballs(const Params params) { patches<AnyField<Metaballs>>(params); }
// Particles' values are read back, whichever kernel has made them.
KERNEL patches_particles(const Params params) { patches<AnyField<Particles<Spline>>>(params); }
