// bricks: sums the particles' density at each point of their blocks, and sets the bit of each point
// that is inside. The bits are all zero at first.
//
// A work group of 64 takes a brick of 4³ points. Each thread first tests whether one particle
// reaches the brick, and then all threads add up those that do.
#include "particles.glsl"

shared vec4 near_balls[THREADS];
shared float near_weights[THREADS];
// How many have been near so far. It only grows, so nobody has to reset it.
shared uint near_count;

// No point of the box is nearer to the ball than this.
float gap(vec4 ball, vec3 low, vec3 high) {
    return square(offset_from(ball, clamp(ball.xyz, low, high)));
}

ivec3 in_cube_of_four(uint n) { return ivec3(uvec3(n) >> uvec3(0, 2, 4) & 3u); }

void main() {
    uint block = params.first_block + work_group() / 64u;
    ivec4 place = place_of(block);
    Piece piece = pieces[uint(place.w) - params.first_part];
    ivec3 first = 16 * place.xyz - piece.start + 4 * in_cube_of_four(work_group());
    ivec3 at = first + in_cube_of_four(lane());
    vec3 point = point_at(piece, at), low = point_at(piece, first), high = point_at(piece, first + 3);

    if (lane() == 0u) near_count = 0u;
    SYNCHRONISE();
    // The bounds of both loops are the same for the whole work group.
    uint sum = 0u, done = 0u;
    uvec2 runs = runs_of(block);
    for (uint run = runs.x; run < runs.y; run++) {
        uvec2 range = run_at(run);
        for (uint batch = range.x; batch < range.y; batch += THREADS) {
            uint own = batch + lane();
            vec4 ball = ball_at(min(own, range.y - 1u));
            if (own < range.y && gap(ball, low, high) < 1.0) {
                uint slot = atomicAdd(near_count, 1u) - done;
                near_balls[slot] = ball;
                near_weights[slot] = weight_of(own);
            }
            SYNCHRONISE();
            uint count = near_count - done;
            for (uint n = 0u; n < count; n++) {
                precise float term =
                    height(min(square(offset_from(near_balls[n], point)), 1.0)) * near_weights[n];
                sum = min(sum + uint(fixed_point(term, 2.0)), FULL);
            }
            done += count;
            SYNCHRONISE();
        }
    }

    if (at == nearest(piece, at)) {
        precise float value = float(sum) * UNIT;
        values[value_index(block, at)] = value;
        uint bit = piece.first_bit + offset_of(piece, at);
        if (is_inside(rank_of_value(value))) atomicOr(scratch[bit / 32u], 1u << (bit & 31u));
    }
    check_loops();
}
