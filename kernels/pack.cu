// Copies a caller's device array that has gaps, runs backwards, is misaligned or is in the other
// byte order into the form that the passes read: side by side, in the order of the walk.
#include "job.cuh"

template <class Bits> DEVICE void copy(const Packing& job, const u8* from, u8* to) {
    if (!job.swap && u64(from) % sizeof(Bits) == 0) {
        *(Bits*)to = __ldg((const Bits*)from);
        return;
    }
#pragma unroll
    for (u32 byte = 0; byte < sizeof(Bits); byte++) {
        to[job.swap ? sizeof(Bits) - 1 - byte : byte] = __ldg(from + byte);
    }
}

KERNEL pack(const Packing job) {
    for (u64 row = warp_in_grid(); row < job.dims[1] * job.dims[2]; row += warps_in_grid()) {
        const u8* start = job.from + i64(row % job.dims[1]) * job.strides[1] +
                          i64(row / job.dims[1]) * job.strides[2];
        for (u64 i = lane(); i < job.dims[0]; i += 32) {
            const u8* from = start + i64(i) * job.strides[0];
            u8* to = job.to + (row * job.dims[0] + i) * job.size;
            if (job.size == 1) copy<u8>(job, from, to);
            else if (job.size == 2) copy<u16>(job, from, to);
            else if (job.size == 4) copy<u32>(job, from, to);
            else copy<u64>(job, from, to);
        }
    }
}
