// Widens a line to a strip, since a core profile need not draw wide lines.

layout(lines) in;
layout(triangle_strip, max_vertices = 4) out;
in Mark { vec4 tint; float width; float side; } ends[];
out Mark { vec4 tint; float width; float side; } mark;

void main() {
    vec4 a = gl_in[0].gl_Position, b = gl_in[1].gl_Position;
    // What is behind the near plane has no direction on the screen, so it is cut off first.
    vec2 before = vec2(a.z + a.w, b.z + b.w);
    if (max(before.x, before.y) <= 0.0) return;
    float crossing = before.x / (before.x - before.y);
    vec2 shares = vec2(before.x < 0.0 ? crossing : 0.0, before.y < 0.0 ? crossing : 1.0);
    vec4 from = mix(a, b, shares.x), to = mix(a, b, shares.y);
    vec2 along = normalize((to.xy / to.w - from.xy / from.w) * canvas + 1e-9);
    for (int n = 0; n < 4; n++) {
        vec4 end = n < 2 ? from : to;
        mark.tint = ends[0].tint;
        mark.width = ends[0].width;
        // In samples from the middle; half a sample more than the line is wide, to fade in.
        float side = (n % 2 == 0 ? 0.5 : -0.5) * (ends[0].width + 1.0);
        mark.side = side;
        gl_Position = end + vec4(2.0 * side * vec2(-along.y, along.x) / canvas * end.w, 0, 0);
        gl_ClipDistance[0] = mix(ends[0].side, ends[1].side, n < 2 ? shares.x : shares.y);
        EmitVertex();
    }
}
