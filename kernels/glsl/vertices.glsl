// vertices: turns the code of each vertex's edge into a position, and with GRADIENT a normal. There
// is a thread for each vertex, so none is idle while a long formula is evaluated.
#ifdef VOLUME
#include "stored.glsl"
#else
#include "sampled.glsl"
#endif
#include "mesh.glsl"

Edge edge_named(uint name) {
    Word word = word_at(name >> 7);
    ivec3 from = word.at + ivec3(name >> 2 & 31u, 0, 0);
    float leaving = (inside_row(word.piece, from).x & 1u) != 0u ? 1.0 : -1.0;
    return Edge(word.piece, from, from + step_along(name & 3u), name & 3u, leaving);
}

void main() {
    uint vertex = thread();
    if (vertex >= params.vertices || positions[3u * vertex] == NO_EDGE) return;
    Edge edge = edge_named(positions[3u * vertex]);
    // A loop, so that a long formula is compiled once.
    uvec2 first = uvec2(0), second = uvec2(0);
    for (int end = 0; end < 2; end++) {
        first = second;
        second = rank_at(edge.piece, end == 0 ? edge.from : edge.to);
    }
    bool exists = edge.from[edge.axis] >= 0 && edge.to[edge.axis] < edge.piece.dims[edge.axis];
    Crossing crossing = crossing_of(first, second, exists);
    vec3 position = position_on(edge, crossing.t);
    put_position(vertex, position);
#ifdef GRADIENT
    put_normal(vertex, normal_at(edge, crossing, position));
#endif
#if !defined(VOLUME) && !defined(FORMULA)
    check_loops();
#endif
}
