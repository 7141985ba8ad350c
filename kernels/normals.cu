// normals: face normals for an indexed mesh on the device.
//
// To match the CPU's bytes, the areas around a vertex must be added in the order of their
// triangles, which atomic adds would not keep. So `link` puts each vertex's triangles in a linked
// list, in any order, and `normals` visits them from the lowest index up. A vertex has six, on
// average.
#include "faces.cuh"

constexpr u32 END = 0xffffffff;

KERNEL link(const Params params) {
    const Output& mesh = params.output;
    for (u64 corner = thread_in_grid(); corner < 3ull * mesh.triangle_count; corner += threads_in_grid()) {
        mesh.links[corner] = atomicExch(mesh.heads + mesh.triangles[corner], u32(corner / 3));
    }
}

DEVICE float3 position(const Output& mesh, u32 vertex) {
    const float* at = mesh.positions + 3 * u64(vertex);
    return make_float3(__ldg(at), __ldg(at + 1), __ldg(at + 2));
}

// The lowest of a vertex's triangles from `least` on, or `END`.
DEVICE u32 next_triangle(const Output& mesh, u32 vertex, u32 least) {
    u32 lowest = END;
    for (u32 triangle = __ldg(mesh.heads + vertex); triangle != END;) {
        if (triangle >= least) lowest = min(lowest, triangle);
        const u64 first = 3 * u64(triangle);
        const u32* corners = mesh.triangles + first;
        const u32 corner = __ldg(corners) == vertex ? 0 : __ldg(corners + 1) == vertex ? 1 : 2;
        triangle = __ldg(mesh.links + first + corner);
    }
    return lowest;
}

DEVICE bool is_zero(float3 v) { return v.x == 0 && v.y == 0 && v.z == 0; }

KERNEL normals(const Params params) {
    const Output& mesh = params.output;
    for (u64 vertex = thread_in_grid(); vertex < mesh.vertex_count; vertex += threads_in_grid()) {
        // Where the areas cancel, the first one that is not zero decides.
        float3 sum = make_float3(0, 0, 0), first = sum;
        for (u32 triangle = next_triangle(mesh, vertex, 0); triangle != END;
             triangle = next_triangle(mesh, vertex, triangle + 1)) {
            const u32* corners = mesh.triangles + 3 * u64(triangle);
            sum = plus(sum, area_vector(position(mesh, corners[0]), position(mesh, corners[1]),
                                        position(mesh, corners[2]), mesh.area_scale));
            if (is_zero(first)) first = sum;
        }
        const float3 normal = unit(is_zero(sum) ? first : sum);
        float* to = mesh.normals + 3 * vertex;
        to[0] = normal.x, to[1] = normal.y, to[2] = normal.z;
    }
}
