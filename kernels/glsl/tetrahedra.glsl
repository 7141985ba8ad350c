// The geometry shader: four points are a tetrahedron, and give up to two triangles.
// Its vertices are those of src/engine/tetrahedra/probe.rs, but for interpolating their normals.
#include "lattice.glsl"

layout(lines_adjacency) in;
layout(triangle_strip, max_vertices = 6) out;

in Point {
    vec3 place;
    vec3 outward;
    float from_level;
    uint side;
} points[];

out vec3 position;
out vec3 normal;

// Four bits for each edge of a case's strip, and from bit 16 on their number. The host derives it.
uint strip_of(uint of_case) { return STRIP; }

// Not finite if it has no direction.
vec3 unit(vec3 v) { return normalize(v / max(max(abs(v.x), abs(v.y)), abs(v.z))); }

void cross_edge(uint ends, out vec3 at, out vec3 outward) {
    uint a = ends & 3u, b = ends >> 2 & 3u;
    vec3 from = points[a].place, along = points[b].place - from;
    vec3 beyond = sign(points[b].place - clamp(points[b].place, vec3(0), params.extent.xyz));
    float change = points[a].from_level + points[b].from_level;
    precise float t = 0.5;
    outward = unit(along * params.step.xyz);
    if (beyond != vec3(0)) {
        vec3 walls = max(beyond, 0.0) * params.extent.xyz + beyond * params.cap;
        vec3 exits = mix(vec3(2), (walls - from) / along, notEqual(beyond, vec3(0)));
        t = min(min(exits.x, exits.y), exits.z);
        outward = unit(beyond * vec3(equal(exits, vec3(t))) / params.step.xyz);
        t = min(t, 1023.0 / 1024.0);
    } else if (is_finite(change) && change > 0.0) {
        t = clamp(points[a].from_level / change, 1.0 / 1024.0, 1023.0 / 1024.0);
        vec3 between = unit(mix(points[a].outward, points[b].outward, t));
        float leaving = dot(between, outward);
        if (is_finite(leaving) && leaving > -0.5) outward = between;
    }
    precise vec3 place = from + t * along;
    at = world(place);
}

void main() {
    uint of_case = 0u;
    vec3 low = points[0].place, high = low;
    for (int n = 0; n < 4; n++) {
        if (points[n].side == ABSENT) return;
        of_case |= (points[n].side & INSIDE) << n;
        low = min(low, points[n].place), high = max(high, points[n].place);
    }
    // One that lies beyond an open box has been pressed flat against it.
    uint strip = strip_of(of_case), count = any(equal(low, high)) ? 0u : strip >> 16;

    vec3 at[4], outward[4];
    for (uint n = 0u; n < count; n++) cross_edge(strip >> 4u * n, at[n], outward[n]);
    for (uint last = 2u; last < count; last++) {
        uvec3 corners = last == 2u ? uvec3(0, 1, 2) : uvec3(2, 1, 3);
        vec3 own =
            unit(cross(unit(at[corners.y] - at[corners.x]), unit(at[corners.z] - at[corners.x])));
        for (int n = 0; n < 3; n++) {
            position = at[corners[n]];
            normal = params.faceted != 0u && is_finite(own.x) ? own : outward[corners[n]];
            EmitVertex();
        }
        EndPrimitive();
    }
}
