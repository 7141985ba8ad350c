// count: counts the vertices along each axis and the triangles of every segment, and lists the
// tiles and the columns that have any. The lists' order does not affect the mesh: it only decides
// which block writes which tile.
#include "cases.cuh"
#include "tile.cuh"

DEVICE TileIndex further(TileIndex first, u32 tiles) {
    return {first.piece, first.segment, first.row, first.slice + tiles * FullTile::SLICES};
}

// Tells all threads whether the surface touches the tile.
DEVICE bool count_tile(const FullTile& tile, const u8* triangles_of) {
    const Slab& slab = tile.params.slab;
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
        if (tile.params.has_patches) {
            *(uint2*)(slab.counts + tile.segment(at) + tile.to_patches()) = {};
        }
    }
    return __syncthreads_or(xy | rest | found.cells);
}

// `touched` has a bit for each tile of the column. Only a stored volume has a list of columns.
DEVICE void list(const Slab& slab, TileIndex first, u32 touched) {
    u32 next = atomicAdd(&slab.totals->tiles, __popc(touched));
    for (u32 rest = touched; rest != 0; rest &= rest - 1) {
        slab.touched[next++] = further(first, __ffs(rest) - 1);
    }
    if (slab.touched_columns) {
        slab.touched_columns[atomicAdd(&slab.totals->columns, 1)] = {
            first.segment, first.row, further(first, __ffs(touched) - 1).slice,
            further(first, 32 - __clz(touched)).slice};
    }
}

KERNEL count(const Params params) {
    __shared__ FullTile::Bits bits;
    __shared__ u8 triangles_of[256];
    static_assert(THREADS == 256, "a thread copies one case");
    const bool is_patched = params.has_patches && AMBIGUITIES[threadIdx.x];
    triangles_of[threadIdx.x] = is_patched ? 0 : TRIANGLE_COUNTS[threadIdx.x];

    const Slab& slab = params.slab;
    for (u32 n = blockIdx.x; n < slab.columns; n += gridDim.x) {
        const TileIndex first = place_of<true>(slab, n);
        const Piece piece = piece_of<true>(slab, first.piece);
        u32 touched = 0;
#pragma unroll 1
        for (u32 depth = 0; depth < slab.column_tiles; depth++) {
            const FullTile tile = {params, piece, further(first, depth), bits};
            if (tile.k() > piece.end_slice) break;
            touched |= (count_tile(tile, triangles_of) && tile.is_in_piece()) << depth;
        }
        if (touched != 0 && threadIdx.x == 0) list(slab, first, touched);
    }
}
