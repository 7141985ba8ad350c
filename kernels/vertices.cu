// vertices: writes the vertices of a field, a listed tile at a time.
#define SHORT_OF_REGISTERS
#include "sampled.cuh"
#include "vertices.cuh"

template <class Source> DEVICE void vertices(const Params& params) {
    __shared__ FullTile::Bits bits;
    __shared__ typename Source::SharedMemory shared;

    const Slab& slab = params.slab;
    for (u32 listed = params.first_item + blockIdx.x; listed < params.end_item; listed += gridDim.x) {
        const TileIndex place = slab.touched[listed];
        const FullTile tile = {params, piece_of<Source::MANY>(slab, place.piece), place, bits};
        write_vertices(tile, Source(tile, shared));
    }
}

FOR_EACH_SAMPLED(vertices)
