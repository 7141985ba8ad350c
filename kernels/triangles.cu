// triangles: writes the indices. They depend only on the bits, so one kernel serves every source.
//
// Each lane looks up one corner, so a warp stores 32 neighbouring indices.
#include "numbering.cuh"

typedef FullTile Shape;

KERNEL triangles(const Params params) {
    __shared__ Shape::Bits bits;
    __shared__ CellTables shared;
    __shared__ Numbering numbering;
    shared.load(params);

    const Slab& slab = params.slab;
    for (u32 listed = params.first_item + blockIdx.x; listed < params.end_item; listed += gridDim.x) {
        const TileIndex place = slab.touched[listed];
        const Shape tile = {params, piece_of<true>(slab, place.piece), place, bits};
        numbering.load(tile);
        tile.load_bits();
        __syncthreads();
        numbering.fill(tile);
        __syncthreads();

        const u32 own = Numbering::number_of(Shape::own_word());
        const Cells cells(numbering.cells[own]);
        // A row's triangles follow one another in the mesh. The lane of its first word keeps how
        // far they lie from their numbers in the group.
        u32 shift = 0, done = 0;
        for (u32 first = 0; first < cells.total; first += 32) {
            const Batch<Shape> batch(tile, cells, first, shared);
            const u32 earlier = from_lane(batch.before, cells.before % 32);
            if (cells.before - first < 32) {
                shift = numbering.firsts[own / SEGMENT_WORDS].w - done - earlier;
            }

            for (u32 start = 0; start < 3 * batch.triangles;) {
                const u32 n = start + lane();
                const Corner corner = batch.corner(n);
                // The group's words are four whole rows of one slice.
                const u32 vertex = numbering.vertex(own - lane(), corner);
                const u32 triangle = from_lane(shift, corner.word & -Shape::WORDS) + done + n / 3;
                const u64 to = 3 * u64(triangle) + n % 3;
                const u32 ends = __ballot_sync(ALL_LANES, to % 8 == 7);
                const u32 stored = whole_sectors(ends, 3 * batch.triangles - start);
                if (lane() < stored) params.output.triangles[to] = vertex;
                start += stored;
            }
            done += batch.triangles;
        }
        __syncthreads();
    }
}
