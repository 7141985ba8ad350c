// Draws a slice's picture. The tint holds texture coordinates, from the first sample to the last.

in Mark { vec4 tint; float width; float side; } mark;
out vec4 color;

void main() {
    vec2 size = vec2(textureSize(image, 0));
    color = vec4(texture(image, (mark.tint.xy * (size - 1.0) + 0.5) / size).rgb, 1);
}
