// Differences of samples, in the precision in which src/engine/vertex.rs takes them.
//
// The exponent is kept apart, so nothing overflows, nothing is subnormal, and no NaN arises: GLSL
// promises nothing about those.
#include "rank.glsl"

#if SIZE == 8 || (SIZE == 4 && !defined(FLOATING))
#define WIDE_SAMPLES
#endif

// mc33 takes them in doubles, whatever the samples are.
#if defined(WIDE_SAMPLES) || defined(PATCHES)
#define WIDE
#define PART double
const int HUGE = 1023, TINY = -1074;
#else
#define PART float
const int HUGE = 127, TINY = -149;
#endif

// part * 2^power. The part's size is from 1 to 2, unless the power is near one of these two.
struct Real {
    PART part;
    int power;
};
const int VANISHED = -9999, NOT_FINITE = 9999;

bool is_finite(Real value) { return value.power < NOT_FINITE / 2; }

// 0 for a power too small to change a sum.
float power_of_two(int power) {
    return power < -100 ? 0.0 : intBitsToFloat((min(power, 100) + 127) << 23);
}

Real real(PART part, int power) {
    if (part == 0.0) return Real(PART(0), VANISHED);
#ifdef WIDE
    uvec2 bits = unpackDouble2x32(part);
    PART unit = packDouble2x32(uvec2(bits.x, (bits.y & 0x800fffffu) | 0x3ff00000u));
    return Real(unit, power + int(bits.y >> 20 & 0x7ffu) - 1023);
#else
    uint bits = floatBitsToUint(part);
    return Real(uintBitsToFloat((bits & 0x807fffffu) | 0x3f800000u), power + int(bits >> 23 & 255u) - 127);
#endif
}

// It underflows where the CPU's does, since a slope of zero is treated apart.
Real times(Real value, float factor) {
    precise PART product = value.part * factor;
    if (value.power - TINY > 40) return real(product, value.power);
    return real(roundEven(product * power_of_two(value.power - TINY)), TINY);
}

Real plus(Real a, Real b) {
    int power = max(a.power, b.power);
    precise PART sum =
        a.part * power_of_two(a.power - power) + b.part * power_of_two(b.power - power);
    return is_finite(a) && is_finite(b) ? real(sum, power) : Real(PART(1), NOT_FINITE);
}

#ifdef WIDE
double joined(uvec2 number) {
    precise double sum = double(number.y) * 4294967296.0 + double(number.x);
    return sum;
}
#endif

// From the bits of a double if the samples are wide, and otherwise of a float.
Real decoded(uvec2 bits) {
#ifdef WIDE_SAMPLES
    const uint ALL_ONES = 0x7ffu;
    uint top = bits.y, exponent = top >> 20 & ALL_ONES;
    PART size = joined(uvec2(bits.x, (top & 0xfffffu) | min(exponent, 1u) << 20));
    int power = max(int(exponent), 1) - 1075;
#else
    const uint ALL_ONES = 255u;
    uint top = bits.x, exponent = top >> 23 & ALL_ONES;
    PART size = PART((top & 0x7fffffu) | min(exponent, 1u) << 23);
    int power = max(int(exponent), 1) - 150;
#endif
    return real(top < SIGN ? size : -size, exponent == ALL_ONES ? NOT_FINITE : power);
}

// a - b, rounded once, for two ranks.
Real minus(uvec2 a, uvec2 b) {
#if defined(FLOATING)
    uvec2 top = SIZE == 8 ? uvec2(0, SIGN) : uvec2(SIGN, 0);
    Real subtracted = decoded((b & top) == top ? b ^ top : ~b);
    return plus(decoded((a & top) == top ? a ^ top : ~a), Real(-subtracted.part, subtracted.power));
#elif SIZE == 8
    bool falls = at_most(a, b);
    uvec2 high = falls ? b : a, low = falls ? a : b;
    double size = joined(high - low - uvec2(0, high.x < low.x));
    return real(falls ? -size : size, 0);
#else
    precise PART difference = PART(a.x) - PART(b.x);
    return real(difference, 0);
#endif
}
