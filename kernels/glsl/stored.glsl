// The samples of a volume, and normals from their central differences.
#include "crossing.glsl"

layout(std430, binding = 0) restrict readonly buffer SampleBuffer { uint samples[]; };

// The sample nearest to a place. Samples are numbered as their bits are.
uvec2 rank_at(Piece piece, ivec3 at) {
    uint n = piece.first_bit + offset_of(piece, clamp(at, ivec3(0), piece.dims - 1));
#if SIZE == 8
    return rank_of(uvec2(samples[2u * n], samples[2u * n + 1u]));
#else
    return rank_in(samples[n / (4u / SIZE)], n);
#endif
}

// The derivative at one end of an edge. At the border the end stands in for its neighbour.
Real slope_at(Piece piece, ivec3 at, uint axis) {
    ivec3 ahead = step_along(axis);
    Real difference = minus(rank_at(piece, at + ahead), rank_at(piece, at - ahead));
    if (difference.power > HUGE) difference.power = NOT_FINITE;
    if (at[axis] > 0 && at[axis] < piece.dims[axis] - 1) difference.power--;
    return difference;
}

vec3 normal_at(Edge edge, Crossing crossing, vec3 position) {
    float rising = crossing.rise.part > 0.0 ? 1.0 : -1.0;
    precise vec2 weights = vec2(1.0 - crossing.t, crossing.t) * rising;
    bool has_own = crossing.regular && crossing.rise.power < HUGE;
    Real own = has_own ? Real(abs(crossing.rise.part), crossing.rise.power) : Real(PART(1), 0);

    vec3 parts;
    ivec3 powers;
    for (uint axis = 0u; axis < 3u; axis++) {
        Real slope = plus(times(slope_at(edge.piece, edge.from, axis), weights.x),
                          times(slope_at(edge.piece, edge.to, axis), weights.y));
        if (!crossing.regular || slope.power >= HUGE) slope = Real(PART(0), VANISHED);
        // The edge's own difference makes sure that the normal leaves the inside.
        if (axis == edge.axis && slope.part <= 0.0) slope = own;
        parts[axis] = float(slope.part);
        powers[axis] = slope.power;
    }
    powers -= max(powers.x, max(powers.y, powers.z));
    vec3 scales = vec3(power_of_two(powers.x), power_of_two(powers.y), power_of_two(powers.z));
    precise vec3 outward = parts * scales * edge.leaving;
    return world_normal(outward);
}
