// Copies a caller's device array that has gaps, runs backwards, is misaligned or is in the other
// byte order into the form that the passes read: side by side, in the order of the walk.
#include "params.cuh"

template <class Bits> DEVICE void copy(const Packing& params, const u8* from, u8* to) {
    if (!params.swap && u64(from) % sizeof(Bits) == 0) {
        *(Bits*)to = __ldg((const Bits*)from);
        return;
    }
#pragma unroll
    for (u32 byte = 0; byte < sizeof(Bits); byte++) {
        to[params.swap ? sizeof(Bits) - 1 - byte : byte] = __ldg(from + byte);
    }
}

KERNEL pack(const Packing params) {
    for (u64 row = warp_in_grid(); row < params.dims[1] * params.dims[2]; row += warps_in_grid()) {
        const u8* start = params.from + i64(row % params.dims[1]) * params.strides[1] +
                          i64(row / params.dims[1]) * params.strides[2];
        for (u64 i = lane(); i < params.dims[0]; i += 32) {
            const u8* from = start + i64(i) * params.strides[0];
            u8* to = params.to + (row * params.dims[0] + i) * params.size;
            if (params.size == 1) copy<u8>(params, from, to);
            else if (params.size == 2) copy<u16>(params, from, to);
            else if (params.size == 4) copy<u32>(params, from, to);
            else copy<u64>(params, from, to);
        }
    }
}
