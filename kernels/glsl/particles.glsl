// Particles with a kernel of compact support, SPH or COMPACT: the arithmetic of
// src/field/particles/kernel.rs.
//
// The host sorts them into blocks of 16³ points. Every term is rounded to an integer, so the sums
// do not depend on their order.
#include "balls.glsl"
#include "field.glsl"

// The samples of the slab's blocks.
layout(std430, binding = 0) restrict buffer SampleBuffer { float values[]; };

const float ONE = 4194304.0;
const uint FULL = 1u << 30;

// A block's place, and its part.
ivec4 place_of(uint block) { return ivec4(four_words(params.blocks + 8u * block)); }
// The runs of particles that reach a block, and the particles of a run: the first, and the end.
uvec2 runs_of(uint block) { return four_words(params.blocks + 8u * block + 4u).xy; }
uvec2 run_at(uint n) {
    return uvec2(particles[params.runs + 2u * n], particles[params.runs + 2u * n + 1u]);
}

uint value_index(uint block, ivec3 on_lattice) {
    uvec3 within_block = uvec3(on_lattice & 15);
    return (((block - params.first_block) * 16u + within_block.z) * 16u + within_block.y) * 16u +
           within_block.x;
}

// A term in units of 1 / ONE. `bias` puts it where floats are that far apart, or a few times that.
int fixed_point(float term, float bias) {
    precise float sum = term + bias;
    return floatBitsToInt(sum) - floatBitsToInt(bias);
}

// Sums of 64 bits, low word first.
uvec2 added(uvec2 sum, int term) {
    uint low = sum.x + uint(term);
    return uvec2(low, sum.y + uint(term >> 31) + uint(low < sum.x));
}

float nearest_float(uvec2 sum) {
    precise double wide = double(int(sum.y)) * 4294967296.0 + double(sum.x);
    return float(wide);
}

// Both kernels are functions of u, the squared distance in supports, for u below 1.
#ifdef SPH
const float UNIT = 1.0 / ONE;

float height(float u) {
    precise float rest = 1.0 - square_root(u);
    precise float value = u < 0.25 ? 1.0 - (6.0 * u) * rest : (rest * rest) * (rest + rest);
    return value;
}

float slope(float u) {
    float q = square_root(u);
    precise float near = 18.0 * q - 12.0, far = -6.0 * ((1.0 - q) * (1.0 - q));
    return u < 0.25 ? near : divide(far, q);
}

float weight_of(uint n) { return uintBitsToFloat(particles[params.weights + n]); }
#else
const float UNIT = 64.0 / 27.0 / ONE;

float height(float u) {
    precise float value = ((1.0 - u) * (1.0 - u)) * (1.0 - u);
    return value;
}

float slope(float u) {
    precise float value = -6.0 * ((1.0 - u) * (1.0 - u));
    return value;
}

float weight_of(uint n) { return 1.0; }
#endif

// The slab's block that holds a point of a piece, or `params.end_block`. They go by z, y and x.
uint block_with(Piece piece, ivec3 at) {
    ivec3 place = (piece.start + at) >> 4;
    uint low = max(piece.first_block, params.first_block);
    uint high = min(piece.end_block, params.end_block);
    while (low < high) {
        uint middle = (low + high) / 2u;
        ivec3 beyond = place_of(middle).xyz - place;
        int order = beyond.z != 0 ? beyond.z : beyond.y != 0 ? beyond.y : beyond.x;
        if (order == 0) return middle;
        if (order < 0) low = middle + 1u; else high = middle;
    }
    return params.end_block;
}

// A block lists the particles that come within a cell of it, so either end of an edge will do.
vec3 gradient_in(uint block, vec3 point) {
    uvec2 x = uvec2(0), y = uvec2(0), z = uvec2(0), runs = uvec2(0);
    if (block != params.end_block) runs = runs_of(block);
    for (uint run = runs.x; run < runs.y; run++) {
        uvec2 range = run_at(run);
        for (uint n = range.x; n < range.y; n++) {
            vec4 ball = ball_at(n);
            vec3 offset = offset_from(ball, point);
            float u = square(offset);
            if (u >= 1.0) continue;
            precise vec3 term =
                offset * (slope(u) * (min(ball.w * params.shortest, 1.0) * weight_of(n)));
            x = added(x, fixed_point(term.x, 12.0));
            y = added(y, fixed_point(term.y, 12.0));
            z = added(z, fixed_point(term.z, 12.0));
        }
    }
    return vec3(nearest_float(x), nearest_float(y), nearest_float(z));
}
