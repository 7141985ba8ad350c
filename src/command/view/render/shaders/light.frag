// Lights the solid surfaces, in front of the background.

uniform sampler2DShadow shadows;
out vec4 color;

float sunlit(vec3 place, vec3 normal) {
    float texel = 1.0 / float(textureSize(shadows, 0).x), blur = max(1.2 * texel, 0.0016);
    // A smooth normal describes a rounder surface than the triangles that cast the shadow.
    vec3 lifted = place + normal * (4.0 * blur * ball.w + 0.3 * cell);
    vec3 at = 0.5 + 0.5 * project_from_sun(lifted);
    if (any(greaterThan(abs(at - 0.5), vec3(0.5)))) return 1.0;
    float sum = 0.0;
    for (int n = 0; n < 8; n++) {
        float angle = 2.39996 * float(n);
        vec2 aside = 1.5 * blur * sqrt((float(n) + 0.5) / 8.0) * vec2(cos(angle), sin(angle));
        sum += textureLod(shadows, at + vec3(aside, -0.5 * blur), 0.0);
    }
    return sum / 8.0;
}

vec3 background() {
    float away = smoothstep(0.0, 0.85, length(gl_FragCoord.xy / canvas - vec2(0.5, 0.6)));
    return is_paper ? mix(vec3(0.87, 0.89, 0.92), vec3(0.76, 0.79, 0.84), away)
                    : mix(vec3(0.155, 0.18, 0.225), vec3(0.07, 0.08, 0.105), away);
}

void main() {
    ivec2 at = ivec2(gl_FragCoord.xy);
    float depth = texelFetch(depths, at, 0).r;
    if (depth == 1.0) {
        color = vec4(background(), 1);
        return;
    }
    vec3 from_eye = basis * seen_at(at, depth), normal = normalize(texelFetch(seconds, at, 0).xyz);
    vec4 painted = texelFetch(firsts, at, 0);
    float open = texelFetch(image, at / fineness, 0).r;
    if (is_paper) {
        color = vec4(painted.rgb * min(0.72 + 0.16 * open + 0.2 * dot(normal, sun[2]), 1.0), 1);
        return;
    }
    float light = mix(0.12, 1.0, sunlit(eye + from_eye, normal));
    vec3 albedo = to_linear(painted.rgb);
    color = vec4(to_srgb(shade(albedo, painted.a, normal, -normalize(from_eye), light, open)), 1);
}
