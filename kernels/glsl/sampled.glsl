// The values of a field, and normals from its exact gradient. The functions are those of
// stored.glsl.
#if defined(SPH) || defined(COMPACT)
#include "particles.glsl"
#include "crossing.glsl"

// The value that `bricks` stored. Both ends of an edge that crosses lie in a block.
uvec2 rank_at(Piece piece, ivec3 at) {
    uint block = block_with(piece, at);
    return rank_of_value(block == params.end_block ? 0.0 : values[value_index(block, at)]);
}

vec3 gradient_on(Edge edge, vec3 position) {
    return gradient_in(block_with(edge.piece, edge.from), position);
}
#else
#include "function.glsl"
#include "crossing.glsl"

uvec2 rank_at(Piece piece, ivec3 at) { return rank_of_value(value_at(point_at(piece, at))); }

vec3 gradient_on(Edge edge, vec3 position) { return gradient_at(position); }
#endif

// The edge's own direction takes the gradient's place where that is of no use.
vec3 normal_at(Edge edge, Crossing crossing, vec3 position) {
    vec3 gradient = gradient_on(edge, position);
    uint largest =
        max(max(magnitude_of(gradient.x), magnitude_of(gradient.y)), magnitude_of(gradient.z));
    const uint GREATEST_POWER = 0x7f000000u;
    if (crossing.regular && largest >= LEAST_NORMAL && largest < GREATEST_POWER) {
        precise vec3 scaled =
            gradient * (uintBitsToFloat(GREATEST_POWER - (largest & INFINITE)) * params.outward);
        float size = square_root(square(scaled));
        precise vec3 normal = scaled * divide(1.0, size);
        if (scaled[edge.axis] * edge.leaving > -0.5 * size) return normal;
    }
    return mix(vec3(0), vec3(edge.leaving), equal(uvec3(edge.axis), uvec3(0, 1, 2)));
}
