// The samples of a volume whose type is a parameter. `patches` reads few of them and takes long to
// compile, so one program serves every type.
//
// `params.rest` is a double here, and so is `params.pivot` if the samples are floats.
#define SIZE 8
#define UNSIGNED
#include "crossing.glsl"

layout(std430, binding = 0) restrict readonly buffer SampleBuffer { uint samples[]; };

// Of the sample nearest to a place, as in stored.glsl.
uvec2 bits_at(Piece piece, ivec3 at) {
    uint n = piece.first_bit + offset_of(piece, clamp(at, ivec3(0), piece.dims - 1));
    uint width = params.sample_bits;
    if (width == 64u) return uvec2(samples[2u * n], samples[2u * n + 1u]);
    return uvec2(samples[n / (32u / width)] >> (width * n & 31u) & low_bits(int(width)), 0);
}

// A float of up to 32 bits.
Real narrow_float(uint bits) {
    int fraction = int(params.fraction_bits), sign_bit = int(params.sample_bits) - 1;
    uint all_ones = low_bits(sign_bit - fraction), exponent = bits >> fraction & all_ones;
    double size = double((bits & low_bits(fraction)) | min(exponent, 1u) << fraction);
    int power = max(int(exponent), 1) - int(all_ones / 2u) - fraction;
    return real(bits >> sign_bit == 0u ? size : -size, exponent == all_ones ? NOT_FINITE : power);
}

// A sample less the pivot.
Real from_pivot(Piece piece, ivec3 at) {
    uvec2 bits = bits_at(piece, at);
    if (params.fraction_bits != 0u) {
        Real pivot = decoded(params.pivot);
        Real value = params.sample_bits == 64u ? decoded(bits) : narrow_float(bits.x);
        return plus(value, Real(-pivot.part, pivot.power));
    }
    uint sign_bit = params.is_signed << ((params.sample_bits - 1u) & 31u);
    bits ^= params.sample_bits == 64u ? uvec2(0, sign_bit) : uvec2(sign_bit, 0);
    return minus(params.is_boolean != 0u ? min(bits, 1u) : bits, params.pivot);
}
