// emit, the triangles. They follow from the bits alone, so this serves every source.
//
// A vertex's number is the first of its word and axis, plus the crossings before it in the word.
// Each lane looks up one corner, so a warp stores 32 neighbouring indices.
#include "cells.cuh"

typedef FullTile Shape;
constexpr u32 WORDS = Shape::WORDS, ROWS = Shape::ROWS + 1, SLICES = Shape::SLICES + 1;

KERNEL triangles(const Job job) {
    __shared__ Shape::Bits bits;
    __shared__ CellRoom room;
    __shared__ uint4 firsts[SLICES * ROWS * Shape::SEGMENTS];
    // For each axis and word: the crossings, and the number of the first one's vertex.
    __shared__ uint2 edges[3][SLICES * ROWS * WORDS];
    __shared__ u32 cells_of[SLICES * ROWS * WORDS];
    room.load(job.table);

    const auto word = [](u32 n) { return Word{n % WORDS, n / WORDS % ROWS, n / (WORDS * ROWS)}; };
    const auto number_of = [](Word at) { return (at.k * ROWS + at.j) * WORDS + at.w; };
    const Slab& slab = job.slab;
    for (u32 listed = blockIdx.x; listed < slab.touched_count; listed += gridDim.x) {
        const Place place = slab.touched[listed];
        const Shape tile = {job, piece_of<true>(slab, place.piece), place, bits};
        if (threadIdx.x < SLICES * ROWS * Shape::SEGMENTS) {
            firsts[threadIdx.x] = tile.first_numbers(word(threadIdx.x * SEGMENT_WORDS));
        }
        tile.load_bits();
        __syncthreads();

        for (u32 first = 32 * warp(); first < SLICES * ROWS * WORDS; first += THREADS) {
            const u32 n = first + lane();
            const bool exists = n < SLICES * ROWS * WORDS;
            const Crossings found = exists ? tile.crossings(word(n)) : Crossings{};
            const u32 before = sum_before<SEGMENT_WORDS>(__popc(found.x) | __popc(found.y) << 10 |
                                                         __popc(found.z) << 20);
            if (exists) {
                const uint4 start = firsts[n / SEGMENT_WORDS];
                const u32 base = job.output.first_vertex;
                edges[0][n] = make_uint2(found.x, base + start.x + (before & 1023));
                edges[1][n] = make_uint2(found.y, base + start.y + (before >> 10 & 1023));
                edges[2][n] = make_uint2(found.z, base + start.z + (before >> 20));
                cells_of[n] = found.cells;
            }
        }
        __syncthreads();

        const u32 own = number_of(Shape::own_word());
        const Cells cells(cells_of[own]);
        // A row's triangles follow one another in the mesh. The lane of its first word keeps how
        // far they lie from their numbers in the group.
        u32 shift = 0, done = 0;
        for (u32 first = 0; first < cells.total; first += 32) {
            const Batch<Shape> batch(tile, cells, first, room);
            const u32 earlier = from_lane(batch.before, cells.before % 32);
            if (cells.before - first < 32) shift = firsts[own / SEGMENT_WORDS].w - done - earlier;

            for (u32 start = 0; start < 3 * batch.triangles; start += 32) {
                const u32 n = start + lane();
                const Corner corner = batch.corner(n);
                // The group's words are four whole rows of one slice.
                const uint2 row = edges[corner.axis()][own - lane() + corner.word +
                                                       (corner.dk() * ROWS + corner.dj()) * WORDS];
                const u32 vertex = row.y + __popc(row.x & low_bits(corner.bit + corner.di()));
                const u32 triangle = from_lane(shift, corner.word / WORDS * WORDS) + done + n / 3;
                if (n < 3 * batch.triangles) job.output.triangles[3 * u64(triangle) + n % 3] = vertex;
            }
            done += batch.triangles;
        }
        __syncthreads();
    }
}
