// Unindexed triangles in one pass, placed by an atomic counter (after Gourlay).
//
// A warp counts the triangles of 32 cells, and takes their room with one add. Past the end of the
// buffers they are only counted, so that the host knows how far to grow them.
#pragma once
#include "cells.cuh"
#include "faces.cuh"

// A lane makes one corner. Thirty of them are ten whole triangles.
constexpr u32 CORNERS = 30;

// The normal of the triangle whose corners are in this lane's run of three.
DEVICE float3 face_normal(float3 own, double area_scale) {
    const auto corner = [&](u32 n) {
        const u32 source = min(lane() / 3 * 3 + n, 31);
        return make_float3(from_lane(own.x, source), from_lane(own.y, source), from_lane(own.z, source));
    };
    const float3 a = corner(0), b = corner(1), c = corner(2);
    return unit(plus(area_vector(a, b, c, area_scale), make_float3(0, 0, 0)));
}

// `Source` has `classify`, `complete` and `vertex`. The block synchronises between them.
template <class Source> DEVICE void atomic_triangles(const Params& params) {
    typedef typename Source::Shape Shape;
    __shared__ typename Shape::Bits bits;
    __shared__ typename Source::SharedMemory shared;
    __shared__ CellTables cell_tables;
    cell_tables.load(params);

    const Slab& slab = params.slab;
    const Output& output = params.output;
    for (u32 n = params.first_item + blockIdx.x; n < params.end_item; n += gridDim.x) {
        const u32 parts = Split<Shape>::PARTS * slab.column_tiles;
        const TileIndex place =
            Split<Shape>::part(place_of<Source::MANY>(slab, n / parts), n % parts);
        const Shape tile = {params, piece_of<Source::MANY>(slab, place.piece), place, bits};
        if (!tile.is_in_piece()) continue;
        const Source source(tile, shared);
        source.classify();
        __syncthreads();
        const u32 own = tile.crossings(Shape::own_word()).cells;
        if (!__syncthreads_or(own)) continue;
        source.complete();
        __syncthreads();

        const Cells cells(own);
        for (u32 first = 32 * Shape::turn(); first < cells.total; first += 32 * Shape::TURNS) {
            const Batch<Shape> batch(tile, cells, first, cell_tables);
            u64 taken = 0;
            if (lane() == 0) taken = atomicAdd(&slab.totals->triangles, u64(batch.triangles));
            const u32 triangle = min(from_lane(taken, 0), u64(output.triangle_count));
            const u32 corners = 3 * min(batch.triangles, output.triangle_count - triangle);

            for (u32 start = 0; start < corners; start += CORNERS) {
                const Corner corner = batch.corner(start + lane());
                const Word at = Shape::word(32 * Shape::group() + corner.word);
                Vertex vertex = source.vertex({32 * at.w + corner.bit + corner.di(),
                                               at.j + corner.dj(), at.k + corner.dk(), corner.axis()});
                if (output.kind == FACE_NORMALS) {
                    vertex.normal = face_normal(vertex.position, output.area_scale);
                }
                const u32 index = 3 * triangle + start + lane(), count = min(corners - start, CORNERS);
                store_vertices(output.positions, output.normals, index, vertex.position,
                               vertex.normal, count);
                if (output.triangles && lane() < count) {
                    output.triangles[index] = output.first_vertex + index;
                }
            }
        }
        __syncthreads();
    }
}
