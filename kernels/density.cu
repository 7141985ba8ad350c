// density: evaluates a formula, metaballs or particles, and writes one bit for each point, set if
// it is inside.
//
// The values of a formula or of metaballs are not kept: the few that vertices need are worked out
// again, which costs less than writing them all.
#include "bits.cuh"
#include "formula.cuh"
#include "particles.cuh"

// A warp takes one of the blocks that `bounds` has listed, slice by slice.
template <class Formula> DEVICE void density_of_formula(const Params& params) {
    const Piece& piece = params.slab.only;
    const u32 end = min(params.end_item, *params.formula.undecided_count);
    for (u32 listed = params.first_item + warp_in_grid(); listed < end; listed += warps_in_grid()) {
        const FormulaBlock block(piece, __ldg(params.formula.undecided + listed));
        // Double precision is slow, so each lane works out one coordinate: eight along each axis.
        const u32 axis = lane() / 8;
        const Field& field = params.field;
        const int first = pick(axis, piece.start[0] + block.i, piece.start[1] + block.j, piece.start[2] + block.k);
        const float own = coordinate(pick(axis, field.step[0], field.step[1], field.step[2]),
                                     pick(axis, field.origin[0], field.origin[1], field.origin[2]),
                                     first + lane() % 8);
        const Formula formula(params, make_float3(from_lane(own, lane() % 8), from_lane(own, 8 + lane() / 8),
                                                  from_lane(own, 16 + lane() % 8)));
        const u32 row = lane() % FormulaBlock::ROWS, own_slice = lane() / FormulaBlock::ROWS;
        u32 kept = 0;
#pragma unroll 1
        for (u32 slice = 0; slice < block.slices; slice++) {
            const u32 bits = __ballot_sync(ALL_LANES, holds(params.level, formula.in_slice(slice)));
            kept = slice == own_slice ? bits : kept;
        }
        if (row < block.rows && own_slice < block.slices) {
            block.row(params.slab, row, own_slice) = kept >> 8 * row;
        }
    }
}

FORMULA_KERNEL density_formula(const Params params) { density_of_formula<Compiled>(params); }
KERNEL density_tape(const Params params) { density_of_formula<Interpreted>(params); }

// A warp takes a patch of 32 x 32 points, row by row.
ANY_SIZE_KERNEL density_metaballs(const Params params) {
    const Piece& piece = params.slab.only;
    const u32 along = piece.pitch / 32, across = (piece.dims[1] + 31) / 32;
    for (u32 n = params.first_item + warp_in_grid(); n < params.end_item; n += warps_in_grid()) {
        const u32 i = n % along * 32, j = n / along % across * 32;
        const int k = first_sampled(piece) + n / along / across;
        const float x = coordinate(params.field, 0, piece.start[0] + i + lane());
        const float y = coordinate(params.field, 1, piece.start[1] + j + lane());
        const float z = coordinate(params.field, 2, piece.start[2] + k);
        const u32 rows = min(piece.dims[1] - j, 32);
        u32 own = 0;
#pragma unroll 1
        for (u32 row = 0; row < rows; row++) {
            const float value = Metaballs::value(params, piece, {}, make_float3(x, from_lane(y, row), z));
            const u32 bits = __ballot_sync(ALL_LANES, holds(params.level, value));
            own = row == lane() ? bits : own;
        }
        if (lane() < rows) params.slab.bits[bit_of(piece, i, j + lane(), k) / 32] = own;
    }
}

// The squared distance from a particle to a box, in supports. No point of the box is nearer.
DEVICE float gap(float4 ball, float3 low, float3 high) {
    const auto along = [](float at, float low, float high) {
        return larger(larger(low - at, at - high), 0.0f);
    };
    return square(times(make_float3(along(ball.x, low.x, high.x), along(ball.y, low.y, high.y),
                                    along(ball.z, low.z, high.z)), ball.w));
}

// The sums at a brick of 4³ points, of which a lane has two. The lanes first look at a particle
// each, and then all add up those that reach the brick.
template <class Kernel>
DEVICE uint2 sum_brick(const Balls& balls, const Block& block, float3 low, float3 high, float3 at,
                       float other_z) {
    uint2 sums = make_uint2(0, 0);
    for (u32 run = block.first_run; run < block.end_run; run++) {
        const uint2 range = __ldg(balls.runs + run);
        for (u32 first = range.x; first < range.y; first += 32) {
            const u32 n = min(first + lane(), range.y - 1);
            const float4 own = __ldg(balls.balls + n);
            const float own_weight = Kernel::weight(balls, n);
            u32 near = __ballot_sync(ALL_LANES, n == first + lane() && gap(own, low, high) < 1);
            for (; near != 0; near &= near - 1) {
                const u32 source = __ffs(near) - 1;
                const float4 ball = make_float4(from_lane(own.x, source), from_lane(own.y, source),
                                                from_lane(own.z, source), from_lane(own.w, source));
                const float weight = from_lane(own_weight, source);
                const auto add = [&](u32 sum, float z) {
                    const float u = square(offset_from(ball, make_float3(at.x, at.y, z)));
                    return min(sum + fixed(Kernel::height(u < 1 ? u : 1) * weight), FULL);
                };
                sums = make_uint2(add(sums.x, at.z), add(sums.y, other_z));
            }
        }
    }
    return sums;
}

// A block of threads takes a block of points, and a warp a brick. Bits outside blocks are zero.
template <class Kernel> DEVICE void density_of_particles(const Params& params) {
    __shared__ float sides[3][BLOCK];
    __shared__ u32 rows[BLOCK * BLOCK];
    static_assert(THREADS == BLOCK * BLOCK, "a thread stores one row");

    const Balls& balls = params.balls;
    for (u32 item = params.first_item + blockIdx.x; item < params.end_item; item += gridDim.x) {
        const u32 number = balls.first_block + item;
        const Block block = balls.blocks[number];
#pragma unroll
        for (u32 axis = 0; axis < 3; axis++) {
            if (threadIdx.x >= BLOCK) break;
            sides[axis][threadIdx.x] =
                coordinate(params.field, axis, block.place[axis] * BLOCK + threadIdx.x);
        }
        rows[threadIdx.x] = 0;
        __syncthreads();

        float* values = balls.values + u64(number - balls.first_block) * BLOCK * BLOCK * BLOCK;
        for (u32 brick = warp(); brick < 64; brick += WARPS) {
            const uint3 first = make_uint3(brick % 4 * 4, brick / 4 % 4 * 4, brick / 16 * 4);
            const auto point = [&](u32 i, u32 j, u32 k) {
                return make_float3(sides[0][first.x + i], sides[1][first.y + j], sides[2][first.z + k]);
            };
            const u32 i = lane() % 4, j = lane() / 4 % 4, k = lane() / 16;
            const uint2 sums = sum_brick<Kernel>(balls, block, point(0, 0, 0), point(3, 3, 3),
                                                 point(i, j, k), point(i, j, k + 2).z);
            const auto keep = [&](u32 sum, u32 k) {
                const float value = float(int(sum)) * Kernel::UNIT;
                const u32 row = (first.z + k) * BLOCK + first.y + j;
                values[row * BLOCK + first.x + i] = value;
                if (holds(params.level, value)) atomicOr(rows + row, 1 << (first.x + i));
            };
            keep(sums.x, k), keep(sums.y, k + 2);
        }
        __syncthreads();

        // A piece starts on a block, so a block's row is half a word.
        const Piece piece = piece_of<true>(params.slab, block.part - balls.first_part);
        const u32 i = block.place[0] * BLOCK - piece.start[0];
        const u32 j = block.place[1] * BLOCK - piece.start[1] + threadIdx.x % BLOCK;
        const int k = block.place[2] * BLOCK - piece.start[2] + threadIdx.x / BLOCK;
        if (k >= first_sampled(piece) && k <= last_sampled(piece) && rows[threadIdx.x] != 0) {
            ((u16*)params.slab.bits)[bit_of(piece, i, j, k) / 16] = rows[threadIdx.x];
        }
    }
}

KERNEL density_sph(const Params params) { density_of_particles<Spline>(params); }
KERNEL density_compact(const Params params) { density_of_particles<Cubic>(params); }
