in vec3 place;
in vec4 tint;
in float width;
out Mark { vec4 tint; float width; float side; } mark;

void main() {
    gl_Position = project(place);
    mark.tint = tint;
    mark.side = dot(vec4(place, 1), plane);
#ifdef POINTS
    float samples = 0.5 * width * lens.y * canvas.y / max(gl_Position.w, 1e-4);
    mark.width = gl_PointSize = clamp(samples, 1.0, 63.0);
    gl_ClipDistance[0] = mark.side;
#else
    mark.width = width * pen;
#endif
}
