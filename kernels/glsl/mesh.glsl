// The mesh, tightly packed. Until `vertices` has run, a position holds a code for its edge.
#include "params.glsl"

layout(std430, binding = 5) restrict buffer Positions { uint positions[]; };
layout(std430, binding = 6) restrict writeonly buffer Normals { float normals[]; };
layout(std430, binding = 7) restrict buffer Triangles { uint triangles[]; };

// The code of a vertex within a cell, which `patches` places.
const uint NO_EDGE = 3u;

// Sample 32 of a word is the first of the next.
void name_edge(uint vertex, uint word, int bit, uint axis) {
    positions[3u * vertex] = (32u * word + uint(bit)) << 2 | axis;
}

void put_position(uint vertex, vec3 position) {
    for (uint n = 0u; n < 3u; n++) positions[3u * vertex + n] = floatBitsToUint(position[n]);
}

void put_normal(uint vertex, vec3 normal) {
    for (uint n = 0u; n < 3u; n++) normals[3u * vertex + n] = normal[n];
}
