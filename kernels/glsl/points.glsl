// The vertex shader: the field and its gradient at one point of a brick of the lattice.
// It places points as src/engine/tetrahedra/lattice.rs does.
#include "lattice.glsl"

// The brick's first site.
layout(location = 0) uniform ivec3 brick;

out Point {
    vec3 place;
    vec3 outward;
    float from_level;
    uint side;
} point;

#ifdef FORMULA
// src/engine/gpu/gl/formula.rs writes these after the shader.
float value_at(vec3 at);
vec3 gradient_at(vec3 at);

vec4 field_at(vec3 at) { return vec4(gradient_at(at), value_at(at)); }
#else
vec4 field_at(vec3 at) {
    precise vec4 sum = vec4(0);
    for (uint n = 0u; n < params.balls; n++) {
        vec3 offset = (at - params.ball[n].xyz) * params.ball[n].w;
        float term = 1.0 / max(square(offset), 1.0 / 1099511627776.0);
        sum += vec4(offset * (-term * term * params.ball[n].w * params.shortest), term);
    }
    return sum;
}
#endif

void main() {
    const int SIDE = BRICK + 1;
    ivec3 within = ivec3(gl_VertexID, gl_VertexID / SIDE, gl_VertexID / (SIDE * SIDE)) % SIDE;
    ivec3 site = brick + within;
    int kind = gl_VertexID / (SIDE * SIDE * SIDE);
#ifdef SIMPLEX
    int shifted = within.y % 2;
    ivec3 offset = ivec3(6 * shifted - 3, 0, 4 * ((2 * within.x + shifted) % 3) - 4);
#else
    ivec3 offset = ivec3(-6 * kind);
#endif

    precise vec3 place = vec3(12 * site + offset);
    if (params.space != OBJECT) {
        vec3 seen = params.first.xyz + params.spacing.xyz * place;
        if (params.space == PROJECTION) seen = vec3(seen.xy, -1) * exp2(-seen.z);
        place = params.eye.xyz +
                mat3(params.axes[0].xyz, params.axes[1].xyz, params.axes[2].xyz) * seen;
    } else if (kind == 0) {
        place = mix(vec3(12 * site), place, bvec3(ivec3(greaterThan(site, ivec3(0))) *
                                                  ivec3(lessThan(site, params.last.xyz))));
    }

    vec3 nearest = clamp(place, vec3(0), params.extent.xyz);
    bool exists =
        all(greaterThanEqual(site, ivec3(-1))) && all(lessThanEqual(site, params.last.xyz + 1));
    point.place = params.closed != 0u ? place : nearest;
    point.outward = vec3(0);
    point.from_level = 0.0;
    point.side = exists ? OUTSIDE : ABSENT;
    if (exists && point.place == nearest) {
        vec4 field = field_at(world(nearest));
        bool is_inside = ordered(field.w, 0.0) && params.low <= field.w && field.w <= params.high;
        point.outward = field.xyz * params.outward;
        point.from_level = abs(field.w - params.pivot - params.rest);
        point.side = is_inside ? INSIDE : OUTSIDE;
    }
}
