//! The layers of a streamed segmentation. Each is a streamed volume, and takes a pass of its own.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::StreamedVolume;
use crate::Result;

impl StreamedVolume {
    pub(super) fn change_other_layers(
        &mut self,
        change: &dyn Fn(Self) -> Result<Self>,
    ) -> Result<()> {
        let layers = std::mem::take(&mut self.more_layers).into_iter();
        self.more_layers = layers.map(change).collect::<Result<_>>()?;
        Ok(())
    }

    /// Shows each layer, with the mask.
    pub(crate) fn for_each_layer(
        &mut self,
        visit: &mut dyn FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        visit(self)?;
        for layer in &mut self.more_layers {
            layer.mask = self.mask.take();
            // The mask goes back even if the work is cancelled, which unwinds.
            let outcome = catch_unwind(AssertUnwindSafe(|| visit(layer)));
            self.mask = layer.mask.take();
            outcome.unwrap_or_else(|panic| resume_unwind(panic))?;
        }
        Ok(())
    }
}
