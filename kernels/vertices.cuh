// Writes the positions and the gradient normals of one tile.
//
// A warp numbers the crossed edges of its 32 words and gives one to each lane, so that all lanes
// are busy even where the surface is sparse.
#pragma once
#include "vertex.cuh"

// This warp's share of its group's vertices. `firsts` are the numbers of each segment's first.
template <class Shape, class Source>
DEVICE void write_group(const Shape& tile, const Source& source, Crossings found, const uint4* firsts) {
    const Output& output = tile.params.output;
    const u32 counts = __popc(found.x) | __popc(found.y) << 10 | __popc(found.z) << 20;
    const u32 before = sum_before(counts);
    const u32 most = from_lane(before, 31), last = from_lane(counts, 31);
    const u32 xs = (most & 1023) + (last & 1023);
    const u32 ys = (most >> 10 & 1023) + (last >> 10 & 1023);
    const u32 total = xs + ys + (most >> 20) + (last >> 20);
    for (u32 first = 32 * Shape::turn(); first < total; first += 32 * Shape::TURNS) {
        // Lanes past the last vertex repeat it.
        const u32 any = min(first + lane(), total - 1);
        const u32 axis = (any >= xs) + (any >= xs + ys), n = any - pick(axis, 0u, xs, xs + ys);
        const u32 word = lane_of_item(before, n, 10 * axis);
        const u32 crossings = pick(axis, from_lane(found.x, word), from_lane(found.y, word),
                                   from_lane(found.z, word));
        const auto after =
            [&](u32 word) { return n - (from_lane(before, word) >> 10 * axis & 1023); };
        const Word at = Shape::word(32 * Shape::group() + word);
        const Edge edge = {32 * at.w + nth_bit(crossings, after(word)), at.j, at.k, axis};
        const u32* starts = &firsts[(32 * Shape::group() + word) / SEGMENT_WORDS].x;
        const u32 index = starts[axis] + after(word / SEGMENT_WORDS * SEGMENT_WORDS);

        const Vertex vertex = source.vertex(edge);
        store_vertices(output.positions, output.kind == GRADIENT_NORMALS ? output.normals : nullptr,
                       index, vertex.position, vertex.normal, total - first);
    }
}

// `source` has `mark`, `load` and `vertex`. The block synchronises before each of them.
template <class Shape, class Source> DEVICE void write_vertices(const Shape& tile, const Source& source) {
    constexpr u32 SEGMENTS = 32 * Shape::GROUPS / SEGMENT_WORDS;
    __shared__ uint4 firsts[SEGMENTS];
    // The vertices of each group.
    __shared__ u32 totals[Shape::GROUPS];
    if (thread() < SEGMENTS) {
        firsts[thread()] = tile.first_numbers(Shape::word(thread() * SEGMENT_WORDS));
    }
    tile.load_bits();
    __syncthreads();

    // The slice after a slab's last is numbered, but its vertices are the next slab's.
    const Word own = Shape::own_word();
    const bool is_own = tile.k() + int(own.k) < tile.piece.end_slice;
    const u32 turn = Shape::turn();
    Crossings found = {};
    if (turn == 0) {
        if (is_own) found = tile.crossings(own);
        if (found.x | found.y | found.z) source.mark(own, found);
        const u32 total = sum_across(u32(__popc(found.x) + __popc(found.y) + __popc(found.z)));
        if (lane() == 0) totals[Shape::group()] = total;
    }
    if (!__syncthreads_or(found.x | found.y | found.z)) return;
    source.load();
    __syncthreads();
    if (32 * turn < from_lane(totals[Shape::group()], 0)) {
        if (turn != 0 && is_own) found = tile.crossings(own);
        write_group(tile, source, found, firsts);
    }
    __syncthreads();
}
