// classify: one bit for each stored sample, set if it is inside.
//
// It ignores rows, so neighbouring threads load neighbouring 16 bytes whatever the volume's shape.
#include "rank.glsl"
#include "slab.glsl"

layout(std430, binding = 0) restrict readonly buffer SampleBuffer { uvec4 vectors[]; };

const uint IN_VECTOR = 16u / SIZE, IN_WORD = 2u * SIZE;

shared uint words[THREADS];

uint inside_bits(uvec4 vector) {
#if SIZE == 8
    return uint(is_inside(rank_of(vector.xy))) | uint(is_inside(rank_of(vector.zw))) << 1;
#else
    uint bits = 0u;
    for (uint n = 0u; n < IN_VECTOR; n++) {
        bits |= uint(is_inside(rank_in(vector[n * SIZE / 4u], n))) << n;
    }
    return bits;
#endif
}

void main() {
    words[lane()] = 0u;
    SYNCHRONISE();
    for (uint turn = 0u; turn < IN_WORD; turn++) {
        uint own = turn * THREADS + lane(), vector = work_group() * THREADS * IN_WORD + own;
        uint bits = inside_bits(vectors[min(vector, params.vectors - 1u)]);
        if (bits != 0u) atomicOr(words[own / IN_WORD], bits << (own % IN_WORD * IN_VECTOR));
    }
    SYNCHRONISE();
    if (thread() < params.classified) scratch[params.first_classified + thread()] = words[lane()];
}
