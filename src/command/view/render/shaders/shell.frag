// A translucent surface, as terms of the sums that `blend.frag` finishes.

in SURFACE surface;
layout(location = 0) out vec4 first;
layout(location = 1) out vec4 second;

void main() {
    vec3 normal = facing_normal(surface.place, surface.normal);
    vec3 to_eye = normalize(eye - surface.place);
    vec3 albedo = to_linear(surface.color);
    // From 0 at the back of the ball to 1 at its front.
    float nearness = clamp(0.5 + 0.5 * dot(surface.place - ball.xyz, basis[2]) / ball.w, 0.0, 1.0);
#ifdef EDGES
    vec3 color = to_srgb(0.35 * albedo + shade(albedo, 0.0, normal, to_eye, 1.0, 1.0));
    float opacity = edge_cover(surface.corner) * (gl_FrontFacing ? 1.0 : 0.4);
#else
    // Like glass, it shows most where it is seen edge on.
    float grazing = pow(clamp(1.0 - abs(dot(normal, to_eye)), 0.0, 1.0), 2.0);
    vec3 color = to_srgb((0.12 + 0.5 * grazing) * albedo + shade(albedo, 1.6, normal, to_eye, 1.0, 1.0));
    float opacity = mix(0.15 + 0.3 * inwardness, 0.8, grazing) * (gl_FrontFacing ? 1.0 : 0.55);
#endif
    float weight = opacity * (0.05 + 8.0 * pow(nearness, 4.0));
    first = vec4(color * weight, opacity);
    second = vec4(weight, 0, 0, 0);
}
