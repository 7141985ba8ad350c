// The yardstick for memory traffic: marching cubes as it is usually first written for a GPU.
// A thread takes a cell, claims room with an atomic add, and writes unindexed triangles.
#include "cases.cuh"

extern "C" __global__ void plain(const float* samples, int side, float level, float3* positions,
                                 float3* normals, unsigned* triangles) {
    const int cells = side - 1, n = blockIdx.x * blockDim.x + threadIdx.x;
    const int i = n % cells, j = n / cells % cells, k = n / cells / cells;
    if (k >= cells) return;
    const auto at = [&](int i, int j, int k) {
        const auto held = [&](int index) { return min(max(index, 0), cells); };
        return samples[(held(k) * side + held(j)) * side + held(i)];
    };

    unsigned of_case = 0;
    for (int c = 0; c < 8; c++) of_case |= (at(i + c % 2, j + c / 2 % 2, k + c / 4) >= level) << c;
    if (of_case == 0 || of_case == 255) return;

    const unsigned long long edges = CASES[0][of_case];
    const unsigned corners = 3 * (edges >> 60), first = 3 * atomicAdd(triangles, corners / 3);
    for (unsigned corner = 0; corner < corners; corner++) {
        const int edge = edges >> 4 * corner & 15;
        const int3 step = make_int3(edge / 4 == 0, edge / 4 == 1, edge / 4 == 2);
        const int3 a = make_int3(i + (0xaa0 >> edge & 1), j + (0xc0a >> edge & 1), k + (0x0cc >> edge & 1));
        const int3 b = make_int3(a.x + step.x, a.y + step.y, a.z + step.z);
        const float from = at(a.x, a.y, a.z), t = (level - from) / (at(b.x, b.y, b.z) - from);
        const auto fall = [&](int x, int y, int z) {
            return (1 - t) * (at(a.x - x, a.y - y, a.z - z) - at(a.x + x, a.y + y, a.z + z)) +
                   t * (at(b.x - x, b.y - y, b.z - z) - at(b.x + x, b.y + y, b.z + z));
        };
        const float x = fall(1, 0, 0), y = fall(0, 1, 0), z = fall(0, 0, 1);
        const float scale = 1 / sqrtf(x * x + y * y + z * z);
        positions[first + corner] = make_float3(a.x + t * step.x, a.y + t * step.y, a.z + t * step.z);
        normals[first + corner] = make_float3(x * scale, y * scale, z * scale);
    }
}
