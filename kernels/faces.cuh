// Face normals, with the same arithmetic as src/geometry/normals.rs.
#pragma once
#include "params.cuh"

DEVICE float3 area_vector(float3 a, float3 b, float3 c, double scale) {
    const double ux = b.x - a.x, uy = b.y - a.y, uz = b.z - a.z;
    const double vx = c.x - a.x, vy = c.y - a.y, vz = c.z - a.z;
    return make_float3(float((uy * vz - uz * vy) * scale), float((uz * vx - ux * vz) * scale),
                       float((ux * vy - uy * vx) * scale));
}

DEVICE float3 plus(float3 a, float3 b) { return make_float3(a.x + b.x, a.y + b.y, a.z + b.z); }

// The z axis if the vector has no direction.
DEVICE float3 unit(float3 vector) {
    const double x = vector.x, y = vector.y, z = vector.z;
    const double scale = 1 / sqrt(x * x + y * y + z * z);
    const u32 exponent = __double_as_longlong(scale) >> 52 & 0x7ff;
    if (exponent == 0 || exponent == 0x7ff) return make_float3(0, 0, 1);
    return make_float3(float(x * scale), float(y * scale), float(z * scale));
}
