// Gives each triangle barycentric coordinates, from which its edges are drawn.

layout(triangles) in;
layout(triangle_strip, max_vertices = 3) out;
in SURFACE corners[];
out SURFACE surface;

void main() {
    for (int n = 0; n < 3; n++) {
        gl_Position = gl_in[n].gl_Position;
        gl_ClipDistance[0] = dot(vec4(corners[n].place, 1), plane);
        surface.place = corners[n].place;
        surface.normal = corners[n].normal;
        surface.corner = vec3(equal(ivec3(n), ivec3(0, 1, 2)));
        surface.color = corners[n].color;
        EmitVertex();
    }
}
