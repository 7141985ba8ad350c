// count: counts the vertices along each axis and the triangles of every segment, and lists the
// tiles that have any. The list's order does not affect the mesh: it only decides which block
// writes which tile.
#include "cases.cuh"
#include "tile.cuh"

KERNEL count(const Params params) {
    __shared__ FullTile::Bits bits;
    __shared__ u8 triangles_of[256];
    static_assert(THREADS == 256, "a thread copies one case");
    const bool is_patched = params.has_patches && AMBIGUITIES[threadIdx.x];
    triangles_of[threadIdx.x] = is_patched ? 0 : TRIANGLE_COUNTS[threadIdx.x];

    const Slab& slab = params.slab;
    for (u32 n = blockIdx.x; n < slab.tiles; n += gridDim.x) {
        const TileIndex place = place_of<true>(slab, n);
        const FullTile tile = {params, piece_of<true>(slab, place.piece), place, bits};
        tile.load_bits();
        __syncthreads();

        const Word at = FullTile::own_word();
        const Crossings found = tile.crossings(at);
        u32 triangles = 0;
        for (u32 cells = found.cells; cells != 0; cells &= cells - 1) {
            triangles += triangles_of[tile.case_of(at, __ffs(cells) - 1)];
        }
        const u32 xy = sum_across<SEGMENT_WORDS>(u32(__popc(found.x) | __popc(found.y) << 16));
        const u32 rest = sum_across<SEGMENT_WORDS>(__popc(found.z) | triangles << 16);
        if (at.w % SEGMENT_WORDS == 0 && tile.has_segment(at)) {
            *(uint2*)(slab.counts + tile.segment(at)) = make_uint2(xy, rest);
            if (params.has_patches) {
                *(uint2*)(slab.counts + tile.segment(at) + tile.to_patches()) = {};
            }
        }

        const bool is_touched = __syncthreads_or(xy | rest | found.cells);
        if (is_touched && threadIdx.x == 0 && tile.is_in_piece()) {
            slab.touched[atomicAdd(&slab.totals->tiles, 1)] = place;
        }
    }
}
