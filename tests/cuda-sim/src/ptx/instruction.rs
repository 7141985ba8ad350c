//! A decoded instruction.

use super::types::Type;
use crate::ops::{Combine, Conversion, Operands, Run, Slot};

#[derive(Clone, Copy)]
pub struct Instruction {
    pub action: Action,
    pub operands: Operands,
    /// A predicate, and whether it is negated.
    pub guard: Option<(Slot, bool)>,
    /// Counted from the start of the kernel.
    pub line: u32,
}

#[derive(Clone, Copy)]
#[repr(u8)]
pub enum Action {
    Compute(Run),
    Convert(Conversion),
    /// Into parts of so many bits.
    Split(u8),
    /// The first source is the address, here and in the next two.
    Load(Access),
    Store(Access),
    Atomic(Access, Combine),
    /// The first source is the lane mask.
    Collective(Collective),
    ActiveMask,
    /// The first source is the predicate to reduce.
    Barrier(Option<Reduction>),
    /// `next` is for the lanes that the guard leaves out.
    Branch {
        taken: u32,
        next: u32,
    },
    /// Stands where the text runs on into a label, and counts as no instruction.
    RunOn(u32),
    Fence,
    Exit,
    Trap,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Space {
    /// Also `.const`, whose variables are allocations like those of `.global`.
    Global,
    Shared,
    Local,
    Parameter,
    Generic,
}

impl Space {
    pub const WINDOWED: [Self; 3] = [Self::Shared, Self::Local, Self::Parameter];

    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "global" | "const" => Self::Global,
            "shared" | "shared::cta" => Self::Shared,
            "local" => Self::Local,
            "param" | "param::entry" => Self::Parameter,
            _ => return None,
        })
    }

    /// What `cvta` adds to an address of this space: beyond the host's, and below the device's.
    pub fn window(self) -> u64 {
        (self as u64) << 52
    }
}

#[derive(Clone, Copy)]
pub struct Access {
    pub space: Space,
    pub element: Type,
    pub elements: u8,
    /// Whether a register that is loaded has 64 bits.
    pub wide: bool,
    /// A bit for each byte whose value matters. The compiler may load others along with them.
    pub used: u32,
    pub offset: i32,
}

impl Access {
    pub fn size(&self) -> usize {
        self.element.bytes() * usize::from(self.elements)
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Collective {
    Synchronise,
    Shuffle(Shuffle),
    Ballot,
    Vote(Reduction),
    Uniform,
    Match { wide: bool },
    Reduce(Combine, Type),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shuffle {
    Up,
    Down,
    Butterfly,
    Index,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reduction {
    All,
    Any,
    Count,
}

impl Reduction {
    /// The result as a register holds it.
    pub fn of(self, votes: u32, voters: u32) -> u32 {
        match self {
            Self::All => u32::from(votes == voters).wrapping_neg(),
            Self::Any => u32::from(votes > 0).wrapping_neg(),
            Self::Count => votes,
        }
    }
}

/// A special register. The number is an axis.
#[derive(Clone, Copy)]
pub enum Special {
    Thread(usize),
    BlockSize(usize),
    Block(usize),
    GridSize(usize),
    OfLane(fn(u32) -> u32),
}

impl Special {
    pub fn named(name: &str) -> Option<Self> {
        let (stem, axis) = name.split_once('.').unwrap_or((name, ""));
        Some(match (stem, ["x", "y", "z", ""].iter().position(|&it| it == axis)?) {
            ("%tid", axis @ ..3) => Self::Thread(axis),
            ("%ntid", axis @ ..3) => Self::BlockSize(axis),
            ("%ctaid", axis @ ..3) => Self::Block(axis),
            ("%nctaid", axis @ ..3) => Self::GridSize(axis),
            ("%laneid", 3) => Self::OfLane(|lane| lane),
            ("%lanemask_eq", 3) => Self::OfLane(|lane| 1 << lane),
            ("%lanemask_lt", 3) => Self::OfLane(|lane| !(!0 << lane)),
            ("%lanemask_le", 3) => Self::OfLane(|lane| !(!1 << lane)),
            ("%lanemask_gt", 3) => Self::OfLane(|lane| !1 << lane),
            ("%lanemask_ge", 3) => Self::OfLane(|lane| !0 << lane),
            ("WARP_SZ", 3) => Self::OfLane(|_| 32),
            _ => return None,
        })
    }
}
