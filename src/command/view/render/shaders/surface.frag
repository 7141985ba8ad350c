// The paint and the normal of a solid surface. It is lit later.

in SURFACE surface;
layout(location = 0) out vec4 first;
layout(location = 1) out vec4 second;

const int TERRAIN = 1;

// Sand, meadow, forest and snow lie on what is level; what is steep is rock, in strata.
vec3 terrain(vec3 place, vec3 normal) {
    float level = dot(normal, zenith);
    float height = (dot(place, zenith) - heights.x) / max(heights.y - heights.x, 1e-6);
    float strata = sin(70.0 * height + 2.0 * sin(9.0 * place.x) + 2.0 * sin(7.0 * place.y));
    vec3 rock = mix(vec3(0.60, 0.45, 0.34), vec3(0.58, 0.55, 0.54), smoothstep(0.45, 0.9, height));
    vec3 cover = mix(vec3(0.80, 0.72, 0.52), vec3(0.47, 0.62, 0.27), smoothstep(0.14, 0.24, height));
    cover = mix(cover, vec3(0.27, 0.46, 0.24), smoothstep(0.35, 0.7, height));
    cover = mix(cover, vec3(0.96, 0.97, 1.0), smoothstep(0.84, 0.89, height + 0.05 * level - 0.04));
    return mix(rock * (1.0 + 0.06 * strata), cover, smoothstep(0.55, 0.8, level));
}

void main() {
    vec3 normal = facing_normal(surface.place, surface.normal);
#ifdef EDGES
    first = vec4(vec3(gl_FrontFacing ? 1.0 : 0.8) * (1.0 - edge_cover(surface.corner)), 0);
#else
    if (paint == TERRAIN) {
        first = vec4(gl_FrontFacing ? terrain(surface.place, normal) : vec3(0.36, 0.28, 0.23), 0.05);
    } else {
        // The inner side is cool if the outer colour is warm, and warm if it is cool.
        vec3 inner = surface.color.r > surface.color.b ? vec3(0.27, 0.55, 0.64) : vec3(0.85, 0.52, 0.36);
        first = vec4(gl_FrontFacing ? surface.color : inner, 1);
    }
#endif
    second = vec4(normal, 0);
}
