// weights: finds each SPH particle's volume, which is 1 over the sum of all kernels at its
// position, its own included.
#include "particles.cuh"

KERNEL weights(const Params params) {
    const Balls& balls = params.balls;
    for (u64 n = params.first_item + thread_in_grid(); n < params.end_item; n += threads_in_grid()) {
        const float4 own = __ldg(balls.balls + n);
        i64 sum = 0;
        each_term(balls, __ldg(balls.homes + n), make_float3(own.x, own.y, own.z),
                  [&](u32, float4, float3, float u) { sum += fixed(Spline::height(u)); });
        balls.weights[n] = ONE / float(sum);
    }
}
