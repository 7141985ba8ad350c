// Downsamples: the mean light of a pixel's samples. Squaring approximates sRGB's curve.

out vec4 color;

void main() {
    ivec2 first = ivec2(gl_FragCoord.xy) * fineness;
    vec3 sum = vec3(0);
    for (int y = 0; y < fineness; y++) {
        for (int x = 0; x < fineness; x++) {
            vec3 seen = texelFetch(image, first + ivec2(x, y), 0).rgb;
            sum += seen * seen;
        }
    }
    color = vec4(sqrt(sum) / float(fineness), 1);
}
