//! Local memory, which is private to each thread.

use super::Step;
use super::request::{AccessKind, Request};
use crate::ops::{Lanes, each_lane};
use crate::ptx::Layout;

#[derive(Default)]
pub struct Local {
    bytes: Vec<u8>,
    written: Vec<bool>,
}

impl Local {
    pub fn start_block(&mut self, room: usize, threads: usize) {
        self.bytes.resize(room * threads, 0);
        self.written.clear();
        self.written.resize(room * threads, false);
    }

    pub(super) fn check(&mut self, request: &mut Request, lanes: Lanes, layout: &Layout) -> Step {
        for lane in each_lane(lanes) {
            let offset =
                (32 * request.warp + lane) * layout.room + request.offset_in(layout, 0, lane)?;
            let written = &mut self.written[offset..offset + request.size];
            if request.verb == AccessKind::Write {
                written.fill(true);
            } else if each_lane(request.used).any(|byte| !written[byte]) {
                return request.unwritten(lane, layout.describe(request.addresses[lane] as u32));
            }
            request.places[lane] = self.bytes.as_mut_ptr().wrapping_add(offset);
        }
        Ok(())
    }
}
