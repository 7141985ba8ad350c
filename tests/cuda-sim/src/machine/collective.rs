//! Warp-wide instructions, such as shuffles and votes. Each runs once all the lanes of its mask
//! have arrived.

use super::Machine;
use super::warp::Group;
use crate::ops::{ALL, Lanes, Register, Registers, Slot, Words, each_lane, lanes_where};
use crate::ptx::{Collective, Shuffle};
use std::array::from_fn;

pub(super) fn run(
    collective: Collective,
    groups: &[Group],
    warp: usize,
    machine: &mut Machine,
    registers: &mut Registers,
) {
    let operands = |group: &Group| &machine.program.code[group.place as usize].operands;
    let members = groups.iter().fold(0, |lanes, group| lanes | group.lanes);
    if collective == Collective::Synchronise {
        return machine.races.synchronise_lanes(warp, members);
    }
    let result = &mut machine.spare;
    let in_range = if let [group] = groups {
        let [_, a, b, c, _] = operands(group).sources;
        compute(result, collective, members, [registers.get(a), registers.get(b), registers.get(c)])
    } else {
        // Each group brings the operands of its own instruction.
        let mut sources = [Register::filled(0); 3];
        for group in groups {
            for (merged, &slot) in sources.iter_mut().zip(&operands(group).sources[1..]) {
                let own = registers.get(slot);
                merged.set(group.lanes, own.defined, &own.low, Some(&own.high));
            }
        }
        compute(result, collective, members, sources.each_ref())
    };
    for group in groups {
        let [value, truth, ..] = operands(group).results;
        registers.result(value).set(group.lanes, result.defined, &result.low, None);
        if truth != Slot::NONE {
            let truths = from_fn(|lane| (in_range >> lane & 1).wrapping_neg());
            registers.result(truth).set(group.lanes, ALL, &truths, None);
        }
    }
}

/// Gives the lanes of a shuffle whose source is in range.
fn compute(
    result: &mut Register,
    collective: Collective,
    members: Lanes,
    sources: [&Register; 3],
) -> Lanes {
    let source = sources[0];
    let votes = || source.true_lanes() & members;
    result.low = match collective {
        Collective::Shuffle(mode) => return shuffle(result, mode, members, sources),
        Collective::Synchronise => [0; 32],
        Collective::Ballot => [votes(); 32],
        Collective::Vote(reduction) => {
            [reduction.of(votes().count_ones(), members.count_ones()); 32]
        }
        Collective::Uniform => [if votes() == 0 || votes() == members { !0 } else { 0 }; 32],
        Collective::Match { wide } => {
            let key = |lane| if wide { source.lane::<u64>(lane) } else { source.low[lane].into() };
            from_fn(|lane| members & lanes_where(|other| key(other) == key(lane)))
        }
        Collective::Reduce(combine, kind) => {
            let values = each_lane(members).map(|lane| u64::from(source.low[lane]));
            [values.reduce(|all, one| combine.apply(kind, all, one, 0, false)).unwrap_or(0) as u32;
                32]
        }
    };
    result.defined = if members & !source.defined == 0 { ALL } else { 0 };
    0
}

fn shuffle(
    result: &mut Register,
    mode: Shuffle,
    members: Lanes,
    [value, choice, shape]: [&Register; 3],
) -> Lanes {
    let mut from = [0; 32];
    let operands = [&choice.low, &shape.low];
    let in_range = match mode {
        Shuffle::Up => aim::<true>(&mut from, operands, |own, choice, _| own - choice),
        Shuffle::Down => aim::<false>(&mut from, operands, |own, choice, _| own + choice),
        Shuffle::Butterfly => aim::<false>(&mut from, operands, |own, choice, _| own ^ choice),
        Shuffle::Index => {
            aim::<false>(&mut from, operands, |own, choice, fixed| own & fixed | choice & !fixed)
        }
    };
    for (word, source) in result.low.iter_mut().zip(&from) {
        *word = value.low[*source as usize % 32];
    }
    let offered = members & value.defined;
    let received = if offered == ALL {
        ALL
    } else {
        lanes_where(|lane| offered >> (from[lane] % 32) & 1 == 1)
    };
    result.defined = received & choice.defined & shape.defined;
    in_range
}

/// Finds the lane that each lane reads: the one that it wants, or itself if that is out of range.
#[inline(never)]
fn aim<const UP: bool>(
    from: &mut Words,
    [choices, shapes]: [&Words; 2],
    wanted: impl Fn(i32, i32, i32) -> i32,
) -> Lanes {
    let mut in_range = 0;
    for lane in 0..32 {
        let own = lane as i32;
        let choice = choices[lane] as i32 & 31;
        let shape = shapes[lane] as i32;
        // The bits of `fixed` pick a segment of the warp. `limit` is the furthest lane in reach.
        let fixed = shape >> 8 & 31;
        let limit = own & fixed | shape & 31 & !fixed;
        let wanted = wanted(own, choice, fixed);
        let fits = if UP { wanted >= limit } else { wanted <= limit };
        from[lane] = (if fits { wanted } else { own }) as u32;
        in_range |= u32::from(fits) << lane;
    }
    in_range
}
