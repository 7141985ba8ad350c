// Functions for every fragment shader.

uniform sampler2D depths;
uniform sampler2D firsts;
uniform sampler2D seconds;
uniform sampler2D image;

vec3 to_linear(vec3 color) { return pow(color, vec3(2.2)); }
vec3 to_srgb(vec3 color) { return pow(clamp(color, 0.0, 1.0), vec3(1.0 / 2.2)); }

// How far ahead of the eye a value of the depth buffer is.
float ahead(float depth) { return lens.w / (2.0 * depth - 1.0 + lens.z); }

// The position that a sample shows, in the camera's coordinates.
vec3 seen_at(ivec2 at, float depth) {
    return vec3((2.0 * (vec2(at) + 0.5) / canvas - 1.0) / lens.xy, -1) * ahead(depth);
}

// The unit normal on the side that faces the eye.
vec3 facing_normal(vec3 place, vec3 normal) {
    vec3 face = cross(normalize(dFdx(place)), normalize(dFdy(place)));
    normal = is_flat ? face : gl_FrontFacing ? normal : -normal;
    return dot(normal, normal) > 1e-12 ? normalize(normal) : basis[2];
}

// How much of a sample a triangle's edges cover, given its barycentric coordinates. Lines grow
// thinner on small triangles, which they would otherwise fill.
float edge_cover(vec3 corner) {
    vec3 across = dFdx(corner), up = dFdy(corner);
    vec3 altitudes = inversesqrt(max(across * across + up * up, 1e-12));
    vec3 away = corner * altitudes;
    float size = max(altitudes.x, max(altitudes.y, altitudes.z));
    float reach = min(0.55 * pen, 0.07 * size), drawn = max(reach, 0.5);
    return clamp(drawn + 0.5 - min(away.x, min(away.y, away.z)), 0.0, 1.0) * reach / drawn;
}

// A warm sun, a cool sky, a fill from the right and a rim. `sunlit` and `open` are from 0 to 1.
vec3 shade(vec3 albedo, float gloss, vec3 normal, vec3 to_eye, float sunlit, float open) {
    vec3 to_fill = normalize(basis * vec3(0.85, -0.1, 0.5));
    float key = max(dot(normal, sun[2]), 0.0) * sunlit;
    vec3 sky = mix(vec3(0.13, 0.11, 0.10), vec3(0.26, 0.31, 0.40), 0.5 + 0.5 * dot(normal, zenith));
    vec3 fill = vec3(0.15, 0.18, 0.24) * max(dot(normal, to_fill), 0.0);
    float head = 0.10 * max(dot(normal, to_eye), 0.0);
    vec3 light = vec3(1.0, 0.93, 0.82) * key * mix(open, 1.0, 0.6) + (sky + fill + head) * open;

    float glint = max(dot(normal, normalize(sun[2] + to_eye)), 0.0);
    float sheen = pow(max(dot(normal, normalize(to_fill + to_eye)), 0.0), 24.0);
    float rim = pow(clamp(1.0 - dot(normal, to_eye), 0.0, 1.0), 3.5);
    vec3 shine = vec3(0.55 * pow(glint, 90.0) + 0.08 * pow(glint, 12.0)) * sunlit
        + vec3(0.6, 0.75, 1.0) * (0.28 * rim + 0.03 * sheen) * open;
    vec3 color = albedo * light + gloss * shine;
    // Bright colours ease towards white instead of being cut off.
    return 1.12 * color * inversesqrt(1.0 + 0.45 * color * color);
}
