// The coordinates of a field's samples. The host computes them, because that takes doubles.
#define SIZE 4
#define FLOATING
#include "exact.glsl"
#include "rank.glsl"
#include "slab.glsl"

// The slices whose bits a piece has.
int first_sampled(Piece piece) { return max(piece.first_slice, 0); }
int last_sampled(Piece piece) { return min(piece.end_slice, piece.dims.z - 1); }

// The nearest of the points that a piece samples.
ivec3 nearest(Piece piece, ivec3 at) {
    return clamp(at, ivec3(0, 0, first_sampled(piece)), ivec3(piece.dims.xy - 1, last_sampled(piece)));
}

vec3 point_at(Piece piece, ivec3 at) {
    ivec3 lists = ivec3(0, piece.dims.x, piece.dims.x + piece.dims.y - first_sampled(piece));
    uvec3 n = piece.coordinates + uvec3(lists + nearest(piece, at));
    return uintBitsToFloat(uvec3(scratch[n.x], scratch[n.y], scratch[n.z]));
}

uvec2 rank_of_value(float value) { return rank_of(uvec2(floatBitsToUint(value), 0)); }
