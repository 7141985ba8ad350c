// Float operations that round as IEEE 754 says, where GLSL allows an error.
//
// Sums and products round correctly if they are `precise`. A quotient or a root may be off by a few
// units in the last place, so it is corrected by its remainder, which is computed exactly in
// wrapping integers. NaN is recognised by its bits. A subnormal number counts as zero, as it does
// on most GPUs.

const uint MAGNITUDE = 0x7fffffffu, INFINITE = 0x7f800000u, NOT_A_NUMBER = 0x7fc00000u;
const uint LEAST_NORMAL = 0x800000u;

uint magnitude_of(float value) { return floatBitsToUint(value) & MAGNITUDE; }
uint significand_of(uint bits) { return (bits & (LEAST_NORMAL - 1u)) | LEAST_NORMAL; }

bool ordered(float a, float b) { return max(magnitude_of(a), magnitude_of(b)) <= INFINITE; }
bool less(float a, float b) { return ordered(a, b) && a < b; }
bool equals(float a, float b) { return ordered(a, b) && a == b; }

float divide(float a, float b) {
    uint x = magnitude_of(a), y = magnitude_of(b), m = significand_of(x), n = significand_of(y);
    int shift = m < n ? 24 : 23, divisor = int(n);
    float inverse = 1.0 / float(n);
    int quotient = int(float(m) * inverse * float(1 << shift));
    int rest = int((m << shift) - uint(quotient) * n);
    int more = int(floor(float(rest) * inverse + 0.5));
    rest -= more * divisor;
    quotient += more + int(2 * rest > divisor) - int(2 * rest < -divisor);

    // The quotient's top bit adds the last 1 to the exponent.
    int exponent = int(x >> 23) - int(y >> 23) + 149 - shift;
    uint bits = exponent < 0 ? 0u : exponent > 253 ? INFINITE : uint((exponent << 23) + quotient);
    bool vanishes = x < LEAST_NORMAL || y == INFINITE, grows = y < LEAST_NORMAL || x == INFINITE;
    bits = vanishes ? 0u : grows ? INFINITE : bits;
    bits = max(x, y) > INFINITE || (vanishes && grows) ? NOT_A_NUMBER : bits;
    return uintBitsToFloat(bits | ((floatBitsToUint(a) ^ floatBitsToUint(b)) & ~MAGNITUDE));
}

float square_root(float a) {
    uint x = floatBitsToUint(a), m = significand_of(x);
    int exponent = int(x >> 23 & 255u), shift = 24 - (exponent & 1);
    float nearly = sqrt(float(m) * float(1 << shift));
    uint root = uint(nearly);
    root += uint(int(floor(float(int((m << shift) - root * root)) * 0.5 / nearly + 0.5)));
    int rest = int((m << shift) - root * root);
    root += uint(rest > int(root)) - uint(rest <= -int(root));

    uint bits = (uint(exponent + 148 - shift) / 2u << 23) + root;
    bits = x == INFINITE ? x : x > INFINITE ? NOT_A_NUMBER : bits;
    return uintBitsToFloat(exponent == 0 ? x & ~MAGNITUDE : bits);
}

float square(vec3 v) {
    precise float sum = v.x * v.x + v.y * v.y + v.z * v.z;
    return sum;
}
