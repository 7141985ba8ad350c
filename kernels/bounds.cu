// bounds: bounds a formula's values in each block by interval arithmetic. It fills in the bits of
// the blocks that lie on one side of the level, and lists the others for `density`.
//
// A vertex evaluates the ends of its edge again, so only a block's own points count here.
#include "bits.cuh"
#include "tape.cuh"

DEVICE Interval bounds_of(const Params& params, const FormulaBlock& block) {
    const auto side = [&](u32 axis, u32 first, u32 count) {
        const int index = params.slab.only.start[axis] + first;
        return Interval{coordinate(params.field, axis, index),
                        coordinate(params.field, axis, index + count - 1), 0, 0};
    };
    const Tape& tape = params.formula.bounds;
    const Registers<Interval> registers(params.formula, side(0, block.i, FormulaBlock::WIDTH),
                                        side(1, block.j, block.rows), side(2, block.k, block.slices));
    interpret(tape, registers);
    return registers[tape.results[0]];
}

KERNEL bounds(const Params params) {
    const Level& level = params.level;
    const FormulaData& formula = params.formula;
    for (u32 first = params.first_item + 32 * warp_in_grid(); first < params.end_item;
         first += 32 * warps_in_grid()) {
        // Lanes past the last block repeat it.
        const u32 number = min(first + lane(), params.end_item - 1);
        const FormulaBlock block(params.slab.only, number);
        const Interval values = bounds_of(params, block);
        const u32 nan = __float_as_uint(values.nan);
        const bool is_outside = nan & 2 || level.low > level.high || values.high < level.low ||
                                values.low > level.high || block.i >= params.slab.only.dims[0];
        const bool is_inside = !is_outside && nan == 0 && holds(level, values.low) && holds(level, values.high);
        const bool is_own = number == first + lane(), is_listed = is_own && !is_outside && !is_inside;

        const u32 listed = __ballot_sync(ALL_LANES, is_listed);
        u32 place = 0;
        if (lane() == 0 && listed != 0) place = atomicAdd(formula.undecided_count, __popc(listed));
        place = from_lane(place, 0) + __popc(listed & low_bits(lane()));
        if (is_listed) formula.undecided[place] = number;
        if (is_listed || !is_own) continue;
        for (u32 slice = 0; slice < block.slices; slice++) {
#pragma unroll
            for (u32 row = 0; row < FormulaBlock::ROWS; row++) {
                if (row < block.rows) block.row(params.slab, row, slice) = is_inside ? 255 : 0;
            }
        }
    }
}
