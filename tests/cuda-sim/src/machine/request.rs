//! One warp's access to memory: each lane's address, and the host bytes that it resolves to.

use super::{Step, fault};
use crate::error::violation;
use crate::ops::{Lanes, Register, Value, Words, each_lane};
use crate::ptx::{Access, Class, Layout};

#[derive(Clone, Copy, PartialEq)]
pub enum AccessKind {
    Read,
    Write,
    Update,
}

impl AccessKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Write => "write",
            Self::Update => "atomic",
        }
    }
}

pub struct Request {
    pub verb: AccessKind,
    pub warp: usize,
    pub size: usize,
    /// A bit for each byte whose value matters.
    pub used: u32,
    pub addresses: [u64; 32],
    /// For each lane that has passed the checks, `size` bytes that stay valid during the launch.
    pub places: [*mut u8; 32],
}

impl Request {
    #[inline]
    pub fn new(verb: AccessKind, warp: usize, base: &Register, access: &Access) -> Self {
        let mut addresses = [0; 32];
        for (lane, address) in addresses.iter_mut().enumerate() {
            *address = base.lane::<u64>(lane).wrapping_add_signed(access.offset.into());
        }
        Self {
            verb,
            warp,
            size: access.size(),
            used: access.used,
            addresses,
            places: [std::ptr::null_mut(); 32],
        }
    }

    /// Where a lane's bytes lie among those of a layout.
    #[inline]
    pub fn offset_in(&self, layout: &Layout, dynamic: usize, lane: usize) -> Step<usize> {
        let address = self.addresses[lane] as u32;
        let size = self.size;
        match layout.find(address, size, dynamic) {
            Some(offset) if address as usize & (size - 1) == 0 => Ok(offset),
            found => self.refuse(lane, found.is_some(), layout.describe(address)),
        }
    }

    /// The same for many lanes. Mostly they are all in one variable, and are checked together.
    #[inline(never)]
    pub fn offsets_in(
        &self,
        offsets: &mut Words,
        layout: &Layout,
        dynamic: usize,
        lanes: Lanes,
    ) -> Step {
        let leader = self.addresses[lanes.trailing_zeros() as usize % 32] as u32;
        let (first, start, length) = layout.extent(leader, dynamic).unwrap_or_default();
        let size = self.size as u32;
        let mut doubtful = 0;
        let end = (length as u32 + 1).saturating_sub(size);
        for (lane, offset) in offsets.iter_mut().enumerate() {
            let address = self.addresses[lane] as u32;
            let within = address.wrapping_sub(first);
            *offset = within.wrapping_add(start as u32);
            doubtful |= u32::from((within >= end) | (address & (size - 1) != 0)) << lane;
        }
        for lane in each_lane(lanes & doubtful) {
            offsets[lane] = self.offset_in(layout, dynamic, lane)? as u32;
        }
        Ok(())
    }

    #[cold]
    pub fn refuse<T>(&self, lane: usize, in_bounds: bool, place: String) -> Step<T> {
        let what = format!("{} of {} bytes at {place}", self.verb.noun(), self.size);
        let error = match in_bounds {
            true => violation!(MISALIGNED_ADDRESS, "misaligned: {what}"),
            false => violation!(ILLEGAL_ADDRESS, "out of bounds: {what}"),
        };
        fault(1 << lane, error)
    }

    #[cold]
    pub fn unwritten<T>(&self, lane: usize, place: String) -> Step<T> {
        fault(
            1 << lane,
            violation!(
                LAUNCH_FAILED,
                "unwritten: {} of {} bytes at {place}",
                self.verb.noun(),
                self.size
            ),
        )
    }

    /// Element `index` of a checked lane.
    #[inline(always)]
    fn element<T>(&self, lane: usize, index: usize) -> *mut T {
        assert!((index + 1) * size_of::<T>() <= self.size);
        self.places[lane].cast::<T>().wrapping_add(index)
    }

    #[inline(always)]
    fn gather<T: Value>(&self, index: usize, lanes: Lanes, wide: bool) -> ([u32; 32], [u32; 32]) {
        let mut low = [0; 32];
        let mut high = [0; 32];
        for lane in each_lane(lanes) {
            // SAFETY: the lane was checked, and any bits are a valid integer.
            let bits = unsafe { self.element::<T>(lane, index).read_unaligned() }.to_register();
            low[lane] = bits as u32;
            if wide {
                high[lane] = (bits >> 32) as u32;
            }
        }
        (low, high)
    }

    #[inline(always)]
    fn scatter<T: Value>(&self, index: usize, lanes: Lanes, value: impl Fn(usize) -> u64) {
        for lane in each_lane(lanes) {
            // SAFETY: the lane was checked for a write, which no parameter passes.
            unsafe {
                self.element::<T>(lane, index).write_unaligned(T::from_register(value(lane)))
            };
        }
    }

    #[inline(always)]
    pub fn read(&self, access: &Access, index: usize, lanes: Lanes) -> ([u32; 32], [u32; 32]) {
        match (access.element.bits, access.element.class == Class::Signed) {
            (8, false) => self.gather::<u8>(index, lanes, false),
            (8, true) => self.gather::<i8>(index, lanes, true),
            (16, false) => self.gather::<u16>(index, lanes, false),
            (16, true) => self.gather::<i16>(index, lanes, true),
            (32, false) => self.gather::<u32>(index, lanes, false),
            (32, true) => self.gather::<i32>(index, lanes, true),
            _ => self.gather::<u64>(index, lanes, true),
        }
    }

    #[inline(always)]
    pub fn write(&self, access: &Access, index: usize, lanes: Lanes, value: impl Fn(usize) -> u64) {
        match access.element.bits {
            8 => self.scatter::<u8>(index, lanes, value),
            16 => self.scatter::<u16>(index, lanes, value),
            32 => self.scatter::<u32>(index, lanes, value),
            _ => self.scatter::<u64>(index, lanes, value),
        }
    }
}
