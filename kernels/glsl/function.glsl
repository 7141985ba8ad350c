// Formulas and metaballs: fields that can be evaluated anywhere, so that no sample is stored.
#include "field.glsl"

#ifdef FORMULA
// src/engine/gpu/gl/formula.rs writes these after the pass.
float value_at(vec3 point);
vec3 gradient_at(vec3 point);
#else
// The arithmetic of src/field/particles/metaballs.rs.
#include "balls.glsl"

float term_of(vec3 offset) { return divide(1.0, max(square(offset), 1.0 / 1099511627776.0)); }

float value_at(vec3 point) {
    precise float sum = 0.0;
    for (uint n = 0u; n < params.balls; n++) sum += term_of(offset_from(ball_at(n), point));
    return sum;
}

vec3 gradient_at(vec3 point) {
    precise vec3 sum = vec3(0);
    for (uint n = 0u; n < params.balls; n++) {
        vec4 ball = ball_at(n);
        vec3 offset = offset_from(ball, point);
        float term = term_of(offset);
        sum -= offset * ((term * term) * (ball.w * params.shortest));
    }
    return sum;
}
#endif
