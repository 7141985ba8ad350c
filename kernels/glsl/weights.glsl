// weights: finds each SPH particle's volume, which is 1 over the sum of all kernels at its
// position, its own included. The result overwrites the number of the block that holds the
// particle.
#include "particles.glsl"

void main() {
    if (thread() >= params.balls) return;
    vec3 point = ball_at(thread()).xyz;
    uvec2 sum = uvec2(0), runs = runs_of(particles[params.weights + thread()]);
    for (uint run = runs.x; run < runs.y; run++) {
        uvec2 range = run_at(run);
        for (uint n = range.x; n < range.y; n++) {
            float u = square(offset_from(ball_at(n), point));
            if (u < 1.0) sum = added(sum, fixed_point(height(u), 2.0));
        }
    }
    particles[params.weights + thread()] = floatBitsToUint(divide(ONE, nearest_float(sum)));
    check_loops();
}
