// Blurs ambient occlusion: the mean of a 4 x 4 tile, without pixels at a very different depth.

out vec4 mean;

void main() {
    ivec2 pixel = ivec2(gl_FragCoord.xy), last = textureSize(image, 0) - 1;
    float depth = texelFetch(depths, pixel * fineness, 0).r;
    mean = vec4(1);
    if (depth == 1.0) return;

    float here = ahead(depth);
    vec2 sum = vec2(0);
    for (int n = 0; n < 16; n++) {
        ivec2 there = clamp(pixel + ivec2(n & 3, n >> 2) - 2, ivec2(0), last);
        float gap = abs(ahead(texelFetch(depths, there * fineness, 0).r) - here) / here;
        sum += vec2(texelFetch(image, there, 0).r, 1) * max(1.0 - 40.0 * gap, 0.001);
    }
    mean = vec4(sum.x / sum.y);
}
