// vertices: writes the positions and the gradient normals.
//
// A warp numbers the crossed edges of its 32 words and gives one to each lane, so that all lanes
// are busy even where the surface is sparse.
#define SHORT_OF_REGISTERS
#include "sampled.cuh"
#include "stored.cuh"

template <class Source> DEVICE void vertices(const Params& params) {
    typedef typename Source::Shape Shape;
    constexpr u32 PARTS = Split<Shape>::PARTS, SEGMENTS = 32 * Shape::GROUPS / SEGMENT_WORDS;
    __shared__ typename Shape::Bits bits;
    __shared__ typename Source::SharedMemory shared;
    __shared__ uint4 firsts[SEGMENTS];

    const Slab& slab = params.slab;
    for (u32 listed = blockIdx.x; listed < slab.touched_count * PARTS; listed += gridDim.x) {
        const TileIndex place = Split<Shape>::part(slab.touched[listed / PARTS], listed % PARTS);
        const Shape tile = {params, piece_of<Source::MANY>(slab, place.piece), place, bits};
        if (!tile.is_in_piece()) continue;
        const Source source(tile, shared);
        if (thread() < SEGMENTS) {
            firsts[thread()] = tile.first_numbers(Shape::word(thread() * SEGMENT_WORDS));
        }
        tile.load_bits();
        source.prepare();
        __syncthreads();

        // The slice after a slab's last is numbered, but its vertices are the next slab's.
        const Word own = Shape::own_word();
        const bool is_own = tile.k() + int(own.k) < tile.piece.end_slice;
        const Crossings found = is_own ? tile.crossings(own) : Crossings{};
        const bool has_any = found.x | found.y | found.z;
        if (Shape::turn() == 0 && has_any) source.mark(own, found);
        if (!__syncthreads_or(has_any)) continue;
        source.load();
        __syncthreads();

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
            store_vectors(params.output.positions, index, vertex.position, total - first);
            if (params.output.kind == GRADIENT_NORMALS) {
                store_vectors(params.output.normals, index, vertex.normal, total - first);
            }
        }
        __syncthreads();
    }
}

FOR_EACH_STORED(vertices)
FOR_EACH_SAMPLED(vertices)
