// mc33: the patches of the ambiguous cells, which the other kernels see as having no triangles.
//
// It runs twice over the touched tiles: before the scan, to count, and after it, to write. Such
// cells are few, so a thread does those of its own word, and reads their corners for itself.
#define SHORT_OF_REGISTERS
#include "numbering.cuh"
#include "particles.cuh"
#include "trilinear.cuh"

// Each source tells how far one of its samples is from the level.
struct AnyVolume {
    static constexpr bool MANY = false;

    static DEVICE double distance(const Job& job, const Piece& piece, int3 at) {
        const Samples& samples = job.samples;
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
            to_pivot = Integer::minus(min(bits ^ samples.flip, samples.greatest), job.level.pivot);
        } else if (samples.size == 8) {
            to_pivot = __longlong_as_double(bits) - __longlong_as_double(job.level.pivot);
        } else {
            const float value = samples.size == 2 ? Float::decode(samples, u16(bits))
                                                  : Float::decode(samples, u32(bits));
            to_pivot = double(value) - double(Float::pivot(job.level));
        }
        return magnitude(to_pivot - job.level.rest);
    }
};

template <class Function> struct AnyField {
    static constexpr bool MANY = Function::MANY;

    static DEVICE double distance(const Job& job, const Piece& piece, int3 at) {
        at = make_int3(piece.start[0] + at.x, piece.start[1] + at.y, piece.start[2] + at.z);
        const float3 point = make_float3(coordinate(job.field, 0, at.x), coordinate(job.field, 1, at.y),
                                         coordinate(job.field, 2, at.z));
        const double value = Function::value(job, piece, at, point);
        return magnitude(value - double(Floating<u32, float>::pivot(job.level)) - job.level.rest);
    }
};

// From a corner of the source to that of the walk.
DEVICE u32 walked_corner(const Job& job, u32 corner) {
    return (corner & 1) << job.axes[0] | (corner >> 1 & 1) << job.axes[1] | (corner >> 2) << job.axes[2];
}

// Likewise for the number of an edge.
DEVICE u32 walked_edge(const Job& job, u32 number) {
    const u32 corner = walked_corner(job, corner_of_edge(number));
    const u32 axis = pick(number / 4, job.axes[0], job.axes[1], job.axes[2]);
    return 4 * axis + pick(axis, corner >> 1, (corner & 1) | corner >> 2 << 1, corner);
}

DEVICE void store_vector(float* array, u32 index, float3 vector) {
    float* to = array + 3 * u64(index);
    to[0] = vector.x, to[1] = vector.y, to[2] = vector.z;
}

// `first` is the cell's first sample, and `index` the number of its first inner vertex.
DEVICE void write_inner_vertices(const FullTile& tile, const AmbiguousCell& cell, Patch patch,
                                 int3 first, u32 index) {
    const Job& job = tile.job;
    const auto own = [&](u32 axis) {
        const int* start = tile.piece.start;
        return float(pick(job.axes[axis], start[0] + first.x, start[1] + first.y, start[2] + first.z));
    };
#pragma unroll 1
    for (u32 n = 0; n < patch.inner_vertices(); n++) {
        const u64 weights = __ldg(patch.words + 4 + n);
        const float3 place = cell.inner_place(weights);
        const float3 at = make_float3(own(0) + place.x, own(1) + place.y, own(2) + place.z);
        store_vector(job.output.positions, index + n, world_position(job, at));
        if (job.output.kind == GRADIENT_NORMALS) {
            store_vector(job.output.normals, index + n, world_normal(job, cell.inner_outward(weights)));
        }
    }
}

template <class Source> DEVICE void patches(const Job& job) {
    __shared__ FullTile::Bits bits;
    __shared__ Numbering numbering;
    __shared__ double distances[8][THREADS];
    __shared__ bool is_ambiguous[256];
    // In registers, it would crowd out the cell.
    __shared__ Piece piece;
    static_assert(THREADS == 256, "a thread copies one case");
    is_ambiguous[thread()] = AMBIGUITIES[thread()] != 0;

    const Slab& slab = job.slab;
    const bool is_counted = job.output.triangle_count > 0;
    for (u32 listed = blockIdx.x; listed < slab.totals->tiles; listed += gridDim.x) {
        const Place place = slab.touched[listed];
        const FullTile tile = {job, piece_of<Source::MANY>(slab, place.piece), place, bits};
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
                const FullTile tile = {job, Source::MANY ? piece : slab.only, place, bits};
                const Word at = FullTile::own_word();
                const u32 bit = __ffs(cells) - 1, walked_case = tile.case_of(at, bit);
                const int3 first = make_int3(tile.i() + 32 * at.w + bit, tile.j() + at.j, tile.k() + at.k);
                u32 of_case = 0;
#pragma unroll 1
                for (u32 corner = 0; corner < 8; corner++) {
                    const u32 to = walked_corner(job, corner);
                    const int3 end = make_int3(first.x + (to & 1), first.y + (to >> 1 & 1), first.z + (to >> 2));
                    const int* dims = tile.piece.dims;
                    const bool is_real = u32(end.x) < u32(dims[0]) && u32(end.y) < u32(dims[1]) &&
                                         u32(end.z) < u32(dims[2]);
                    const double distance = is_real ? Source::distance(job, tile.piece, end) : wild();
                    distances[corner][thread()] = distance < wild() ? distance : wild();
                    of_case |= (walked_case >> to & 1) << corner;
                }
                const AmbiguousCell cell = {of_case, job.is_above ? of_case : of_case ^ 255,
                                            distances[0] + thread()};
                const Patch patch = cell.patch();
                if (round == 1) {
                    write_inner_vertices(tile, cell, patch, first, vertex);
#pragma unroll 1
                    for (u32 n = 0; n < 3 * patch.triangles(); n++) {
                        // The tables of mirrored walks have odd numbers.
                        const u32 point = patch.point(n / 3, job.table % 2 ? (3 - n % 3) % 3 : n % 3);
                        job.output.triangles[3 * u64(triangle) + n] =
                            point >= 12 ? job.output.first_vertex + vertex + point - 12
                                        : numbering.vertex(Numbering::number_of(at),
                                                           {0, bit, walked_edge(job, point)});
                    }
                }
                vertex += patch.inner_vertices(), triangle += patch.triangles();
            }
            if (round == 1) break;

            const FullTile tile = {job, Source::MANY ? piece : slab.only, place, bits};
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

KERNEL patches_stored(const Job job) { patches<AnyVolume>(job); }
// Left to itself, ptxas spills to fit a fifth block. A long formula may spill with four, too.
KERNEL patches_formula(const Job job) { patches<AnyField<Formula>>(job); }
KERNEL patches_metaballs(const Job job) { patches<AnyField<Metaballs>>(job); }
// Particles' values are read back, whichever kernel has made them.
KERNEL patches_particles(const Job job) { patches<AnyField<Particles<Spline>>>(job); }
