in Mark { vec4 tint; float width; float side; } mark;
out vec4 color;

void main() {
#ifdef POINTS
    // A dot is lit like a ball.
    vec2 aside = (2.0 * gl_PointCoord - 1.0) * vec2(1, -1);
    float rise = 1.0 - dot(aside, aside);
    if (rise < 0.0 && mark.width > 2.0) discard;
    vec3 normal = basis * normalize(vec3(aside, sqrt(max(rise, 0.05))));
    // Far marks are dimmer, so that their layers can be told apart.
    float far = (ahead(gl_FragCoord.z) - distance(eye, ball.xyz)) / ball.w;
    vec3 lit = shade(to_linear(mark.tint.rgb), 0.5, normal, basis[2], 1.0, 1.0);
    color = vec4(to_srgb(lit * mix(1.1, 0.25, smoothstep(-0.7, 0.8, far))), 1);
#else
    float cover = clamp(0.5 * mark.width + 0.5 - abs(mark.side), 0.0, 1.0);
    color = vec4(mark.tint.rgb, mark.tint.a * cover);
#endif
}
