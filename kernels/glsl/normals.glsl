// normals: face normals, with the same arithmetic as src/geometry/normals.rs.
//
// The areas around a vertex must be added in the order of their triangles. So the shader runs
// twice. With LINK, each corner adds itself to its vertex's linked list, in any order. Without it,
// each vertex visits the corners of its list from the lowest index up.
#include "exact.glsl"
#include "mesh.glsl"

layout(std430, binding = 0) restrict buffer Links { uint links[]; };
layout(std430, binding = 1) restrict buffer Heads { uint heads[]; };

const uint END = ~0u;

#ifdef LINK
void main() {
    uint corner = thread();
    if (corner < 3u * params.triangles) {
        links[corner] = atomicExchange(heads[triangles[corner]], corner);
    }
}
#else
vec3 position_of(uint corner) {
    uint at = 3u * triangles[corner];
    return uintBitsToFloat(uvec3(positions[at], positions[at + 1u], positions[at + 2u]));
}

// Doubles hold the products exactly, so a thin triangle keeps its direction.
vec3 area_vector(uint triangle) {
    vec3 first = position_of(3u * triangle);
    precise vec3 a = position_of(3u * triangle + 1u) - first, b = position_of(3u * triangle + 2u) - first;
    dvec3 u = dvec3(a), v = dvec3(b);
    precise dvec3 area = (u.yzx * v.zxy - u.zxy * v.yzx) * packDouble2x32(params.area_scale);
    return vec3(area);
}

// The lowest of a vertex's corners from `least` on, or END.
uint next_corner(uint vertex, uint least) {
    uint lowest = END;
    for (uint corner = heads[vertex]; corner != END; corner = links[corner]) {
        if (corner >= least) lowest = min(lowest, corner);
    }
    return lowest;
}

// The z axis if the vector has no direction.
vec3 unit(vec3 v) {
    uint largest = max(max(magnitude_of(v.x), magnitude_of(v.y)), magnitude_of(v.z));
    if (largest < LEAST_NORMAL || largest >= 0x7f000000u) return vec3(0, 0, 1);
    precise vec3 scaled = v * uintBitsToFloat(0x7f000000u - (largest & INFINITE));
    return scaled * divide(1.0, square_root(square(scaled)));
}

void main() {
    uint vertex = thread();
    if (vertex >= params.vertices) return;
    // Where the areas cancel, the first one that is not zero decides.
    precise vec3 sum = vec3(0);
    vec3 first = vec3(0);
    for (uint corner = next_corner(vertex, 0u); corner != END; corner = next_corner(vertex, corner + 1u)) {
        sum += area_vector(corner / 3u);
        if (first == vec3(0)) first = sum;
    }
    put_normal(vertex, unit(sum == vec3(0) ? first : sum));
}
#endif
