#version 330 core

uniform sampler2D image;
in Corner { vec2 uv; vec4 tint; } corner;
out vec4 color;

void main() {
    color = corner.tint * texture(image, corner.uv);
}
