// Ambient occlusion: a pixel is darker where more of the nearby surface rises above it.

out vec4 open;

const int TAPS = 12;
const float GOLDEN_ANGLE = 2.39996;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy), at = pixel * fineness;
    float depth = texelFetch(depths, at, 0).r;
    open = vec4(1);
    if (depth == 1.0) return;

    vec3 here = seen_at(at, depth), normal = texelFetch(seconds, at, 0).xyz * basis;
    float samples = 0.075 * min(canvas.x, canvas.y);
    float reach = 2.0 * samples / canvas.y / lens.y * -here.z;
    // Each pixel of a 4 x 4 tile has a spiral of its own, and the blur takes the mean of a tile.
    int own = (pixel.x & 3) * 4 + (pixel.y & 3);
    float turn = float(own) * 6.28319 / 16.0, lead = (float(own * 7 & 15) + 0.5) / 16.0;
    float hidden = 0.0;
    for (int n = 0; n < TAPS; n++) {
        float angle = turn + float(n) * GOLDEN_ANGLE, out_by = (float(n) + lead) / float(TAPS);
        vec2 aside = (2.0 * float(fineness) + out_by * samples) * vec2(cos(angle), sin(angle));
        ivec2 there = clamp(at + ivec2(aside), ivec2(0), ivec2(canvas) - 1);
        vec3 to = seen_at(there, texelFetch(depths, there, 0).r) - here;
        float away = max(length(to), 1e-9);
        hidden += max(dot(to, normal) / away - 0.12, 0.0) * (1.0 - smoothstep(1.0, 3.0, away / reach));
    }
    open = vec4(pow(clamp(1.0 - 1.9 * hidden / float(TAPS), 0.0, 1.0), 1.4));
}
