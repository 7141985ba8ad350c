//! Loads, stores and atomics: each lane's address is checked in its space, and then bytes move.

use super::request::{AccessKind, Request};
use super::{Machine, Step, check_defined, fault};
use crate::error::violation;
use crate::ops::{ALL, Combine, Lanes, Operands, Registers, each_lane, lanes_where};
use crate::ptx::{Access, Space};

impl Machine<'_> {
    pub fn load(
        &mut self,
        warp: usize,
        registers: &mut Registers,
        operands: &Operands,
        access: &Access,
        lanes: Lanes,
    ) -> Step {
        let base = registers.get(operands.sources[0]);
        check_defined(base, lanes, "an address")?;
        let results = &operands.results[..access.elements.into()];
        let first = lanes.trailing_zeros() as usize % 32;
        // Nearly every load of a parameter is the same for all lanes, and there are many.
        if access.space == Space::Parameter
            && lanes & lanes_where(|lane| base.low[lane] != base.low[first]) == 0
        {
            let address = base.low[first].wrapping_add_signed(access.offset);
            let offset = self.program.parameters.find(address, access.size(), 0);
            if let Some(offset) = offset.filter(|_| address as usize & (access.size() - 1) == 0) {
                for (&slot, bytes) in results
                    .iter()
                    .zip(self.launch.parameters[offset..].chunks(access.element.bytes()))
                {
                    let bits = access
                        .element
                        .extend(bytes.iter().rfold(0, |bits, &byte| bits << 8 | u64::from(byte)));
                    registers.result(slot).set(
                        lanes,
                        ALL,
                        &[bits as u32; 32],
                        access.wide.then_some(&[(bits >> 32) as u32; 32]),
                    );
                }
                return Ok(());
            }
        }
        let mut request = Request::new(AccessKind::Read, warp, base, access);
        self.check(access.space, &mut request, lanes)?;
        for (index, &slot) in results.iter().enumerate() {
            let (low, high) = request.read(access, index, lanes);
            registers.result(slot).set(lanes, ALL, &low, access.wide.then_some(&high));
        }
        Ok(())
    }

    /// Checks the operands and the addresses of an access that changes memory.
    fn prepare(
        &mut self,
        verb: AccessKind,
        warp: usize,
        registers: &Registers,
        operands: &Operands,
        access: &Access,
        lanes: Lanes,
    ) -> Step<Request> {
        let base = registers.get(operands.sources[0]);
        check_defined(base, lanes, "an address")?;
        for &value in &operands.sources[1..] {
            check_defined(registers.get(value), lanes, "a stored value")?;
        }
        let mut request = Request::new(verb, warp, base, access);
        self.check(access.space, &mut request, lanes)?;
        Ok(request)
    }

    pub fn store(
        &mut self,
        warp: usize,
        registers: &Registers,
        operands: &Operands,
        access: &Access,
        lanes: Lanes,
    ) -> Step {
        let request = self.prepare(AccessKind::Write, warp, registers, operands, access, lanes)?;
        for (index, &slot) in operands.sources[1..=access.elements.into()].iter().enumerate() {
            let value = registers.get(slot);
            request.write(access, index, lanes, |lane| value.lane(lane));
        }
        Ok(())
    }

    pub fn atomic(
        &mut self,
        warp: usize,
        registers: &mut Registers,
        operands: &Operands,
        access: &Access,
        combine: Combine,
        lanes: Lanes,
    ) -> Step {
        let request = self.prepare(AccessKind::Update, warp, registers, operands, access, lanes)?;
        let given = registers.get(operands.sources[1]);
        let replacement = registers.get(operands.sources[2]);
        let mut low = [0; 32];
        let mut high = [0; 32];
        // The lanes take their turns in no promised order.
        let turn = self.random.below(32) as u32;
        for lane in each_lane(lanes.rotate_right(turn)).map(|lane| (lane + turn as usize) % 32) {
            let kind = access.element;
            let place = request.places[lane];
            let mut old = [0; 8];
            // SAFETY: the lane was checked, for an element of at most eight bytes.
            unsafe { place.copy_to(old.as_mut_ptr(), kind.bytes()) };
            let old = u64::from_le_bytes(old);
            let global = access.space == Space::Global
                || access.space == Space::Generic
                    && space_of(request.addresses[lane]) == Space::Global;
            let new = combine.apply(kind, old, given.lane(lane), replacement.lane(lane), global);
            request.write(access, 0, 1 << lane, |_| new);
            low[lane] = old as u32;
            high[lane] = (old >> 32) as u32;
        }
        if operands.results[0].register().is_some() {
            registers.result(operands.results[0]).set(lanes, ALL, &low, Some(&high));
        }
        Ok(())
    }

    /// Fills in the places of the lanes.
    fn check(&mut self, space: Space, request: &mut Request, lanes: Lanes) -> Step {
        let program = self.program;
        match space {
            _ if lanes == 0 => {}
            Space::Global => self.global.check(request, lanes, &mut self.work)?,
            Space::Local => self.local.check(request, lanes, &program.local)?,
            Space::Shared => {
                let start = self.shared.as_mut_ptr();
                let mut offsets = [0; 32];
                request.offsets_in(
                    &mut offsets,
                    &program.shared,
                    self.launch.dynamic_shared,
                    lanes,
                )?;
                for (place, &offset) in request.places.iter_mut().zip(&offsets) {
                    *place = start.wrapping_add(offset as usize);
                }
                self.races.check(request, &offsets, lanes, &program.shared)?;
            }
            Space::Parameter if request.verb != AccessKind::Read => {
                return fault(
                    lanes,
                    violation!(ILLEGAL_ADDRESS, "out of bounds: a parameter cannot be written"),
                );
            }
            Space::Parameter => {
                for lane in each_lane(lanes) {
                    let offset = request.offset_in(&program.parameters, 0, lane)?;
                    request.places[lane] =
                        self.launch.parameters.as_ptr().wrapping_add(offset).cast_mut();
                }
            }
            Space::Generic => {
                for space in Space::WINDOWED.into_iter().chain([Space::Global]) {
                    self.check(
                        space,
                        request,
                        lanes & lanes_where(|lane| space_of(request.addresses[lane]) == space),
                    )?;
                }
            }
        }
        Ok(())
    }
}

fn space_of(generic: u64) -> Space {
    Space::WINDOWED
        .into_iter()
        .find(|space| space.window() >> 32 == generic >> 32)
        .unwrap_or(Space::Global)
}
