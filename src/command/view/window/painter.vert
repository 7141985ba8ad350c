#version 330 core

in vec2 place;
in vec2 uv;
in vec4 tint;
out Corner { vec2 uv; vec4 tint; } corner;

void main() {
    gl_Position = vec4(place, 0, 1);
    corner.uv = uv;
    corner.tint = tint;
}
