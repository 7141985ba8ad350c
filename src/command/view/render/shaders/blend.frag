// The shells' weighted mean colour, as opaque as all of them together.

out vec4 color;

void main() {
    ivec2 at = ivec2(gl_FragCoord.xy);
    vec4 sum = texelFetch(firsts, at, 0);
    color = vec4(sum.rgb / max(texelFetch(seconds, at, 0).r, 1e-4), 1.0 - sum.a);
}
