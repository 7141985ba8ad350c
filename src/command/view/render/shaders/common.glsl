// Uniforms and functions for every shader. Lengths are in the camera's `Stage` space, where the
// source's box fits the unit ball.

uniform vec3 stage_centre; // In the world.
uniform float stage_scale;
uniform vec3 eye;
uniform mat3 basis;    // The camera's right, up and back.
uniform vec4 lens;     // The focal lengths across and up; the factor and the term for depth.
uniform mat3 sun;      // Its right, up and back.
uniform vec4 ball;     // The centre and the radius of what casts shadows.
uniform vec4 plane;    // What is clipped is on its negative side.
uniform float cell;    // Its longest edge.
uniform vec3 zenith;
uniform vec2 heights;  // How low and how high the surface reaches.
uniform vec2 canvas;   // In samples.
uniform int fineness;  // The samples along a pixel's side.
uniform float pen;     // The samples across a thin line.
uniform int paint;     // A `Paint`.
uniform bool is_flat;
uniform bool is_paper;
uniform vec3 level_color; // sRGB.
uniform float inwardness; // 0 for the outermost level, and below 1 for the innermost.

vec4 project(vec3 place) {
    vec3 seen = (place - eye) * basis;
    return vec4(seen.xy * lens.xy, lens.z * seen.z + lens.w, -seen.z);
}

// From -1 to 1 on each axis within the ball.
vec3 project_from_sun(vec3 place) {
    return (place - ball.xyz) * sun / ball.w * vec3(1, 1, -0.5);
}

#define SURFACE Surface { vec3 place; vec3 normal; vec3 corner; vec3 color; }
