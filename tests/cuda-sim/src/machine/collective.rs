//! What the lanes of a warp compute together, once all that a mask names have arrived.

use super::Machine;
use super::warp::Group;
use crate::ops::{ALL, Lanes, Register, Registers, Slot, Words, each_lane, lanes_where};
use crate::ptx::{Collective, Shuffle};
use std::array::from_fn;

struct Results {
    value: Words,
    defined: Lanes,
    /// The lanes of a shuffle whose source is in range.
    in_range: Lanes,
}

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
    let results = if let [group] = groups {
        let [_, a, b, c, _] = operands(group).sources;
        compute(collective, members, [registers.get(a), registers.get(b), registers.get(c)])
    } else {
        // Each group brings the operands of its own instruction.
        let mut sources = [Register::filled(0); 3];
        for group in groups {
            for (merged, &slot) in sources.iter_mut().zip(&operands(group).sources[1..]) {
                let own = registers.get(slot);
                merged.set(group.lanes, own.defined, &own.low, Some(&own.high));
            }
        }
        compute(collective, members, sources.each_ref())
    };
    for group in groups {
        let [value, in_range, ..] = operands(group).results;
        registers.result(value).set(group.lanes, results.defined, &results.value, None);
        if in_range != Slot::NONE {
            let truths = from_fn(|lane| (results.in_range >> lane & 1).wrapping_neg());
            registers.result(in_range).set(group.lanes, ALL, &truths, None);
        }
    }
}

fn compute(collective: Collective, members: Lanes, sources: [&Register; 3]) -> Results {
    let source = sources[0];
    let votes = || source.true_lanes() & members;
    let value = match collective {
        Collective::Shuffle(mode) => return shuffle(mode, members, sources),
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
    Results { value, defined: if members & !source.defined == 0 { ALL } else { 0 }, in_range: 0 }
}

fn shuffle(mode: Shuffle, members: Lanes, [value, choice, shape]: [&Register; 3]) -> Results {
    let (mut from, mut fits) = ([0; 32], [0; 32]);
    for lane in 0..32 {
        let (own, choice, shape) =
            (lane as i32, choice.low[lane] as i32 & 31, shape.low[lane] as i32);
        // The bits of `fixed` pick a segment of the warp. `limit` is the furthest lane in reach.
        let fixed = shape >> 8 & 31;
        let limit = own & fixed | shape & 31 & !fixed;
        let wanted = match mode {
            Shuffle::Up => own - choice,
            Shuffle::Down => own + choice,
            Shuffle::Butterfly => own ^ choice,
            Shuffle::Index => own & fixed | choice & !fixed,
        };
        let in_range = if mode == Shuffle::Up { wanted >= limit } else { wanted <= limit };
        (from[lane], fits[lane]) =
            ((if in_range { wanted } else { own }) as u32 % 32, u32::from(in_range));
    }
    let offered = members & value.defined;
    let received =
        if offered == ALL { ALL } else { lanes_where(|lane| offered >> from[lane] & 1 == 1) };
    Results {
        value: from_fn(|lane| value.low[from[lane] as usize % 32]),
        defined: received & choice.defined & shape.defined,
        in_range: lanes_where(|lane| fits[lane] != 0),
    }
}
