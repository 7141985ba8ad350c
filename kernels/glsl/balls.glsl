// The arrays of src/field/particles/arrays.rs, one after another, the balls first.
#include "exact.glsl"
#include "params.glsl"

layout(std430, binding = 4) restrict buffer Particles { uint particles[]; };

uvec4 four_words(uint at) {
    return uvec4(particles[at], particles[at + 1u], particles[at + 2u], particles[at + 3u]);
}

// x, y, z and 1 over its reach.
vec4 ball_at(uint n) { return uintBitsToFloat(four_words(4u * n)); }

// From a ball to a point, in reaches.
vec3 offset_from(vec4 ball, vec3 point) {
    precise vec3 offset = (point - ball.xyz) * ball.w;
    return offset;
}
