// What the vertex shader and the geometry shader of the tessellation are given.
// src/engine/gpu/gl/tessellate/mod.rs has the same struct, and explains it.
#include "exact.glsl"

const uint SIGN = ~MAGNITUDE;

layout(std140, binding = 0) uniform Params {
    vec4 origin;
    vec4 step;
    vec4 extent;
    ivec4 last;
    vec4 eye;
    vec4 axes[3];
    vec4 first;
    vec4 spacing;
    float low, high, pivot, rest;
    float time, outward, cap, shortest;
    uint closed, space, faceted, balls;
    vec4 ball[MOST_BALLS];
} params;

const uint OBJECT = 0u, PROJECTION = 2u;
const uint ABSENT = 0u, INSIDE = 1u, OUTSIDE = 2u;

// A place is in twelfths of the source's cells, from its first sample.
vec3 world(vec3 place) {
    precise vec3 point = params.origin.xyz + params.step.xyz * place;
    return point;
}

bool is_finite(float value) { return magnitude_of(value) < INFINITE; }
