//! The compiled kernels: `build.rs` declares a static `NAME` for each `kernels/NAME.cu`.

/// The threads in a block, as in `kernels/warp.cuh`.
pub(super) const THREADS: u64 = 256;
pub(super) const WARPS: u64 = THREADS / 32;
/// Those of the kernels that keep samples in shared memory.
pub(super) const WIDE_THREADS: u64 = 512;

/// The text of one module.
pub(super) struct Ptx {
    /// The stem of its source file.
    pub name: &'static str,
    /// From the `nvcc` that the build found, if any. A driver older than that compiler refuses it.
    pub fresh: Option<&'static str>,
    /// From `scripts/ptx`. Every driver and device that we support accepts it.
    pub checked_in: &'static str,
}

include!(concat!(env!("OUT_DIR"), "/ptx.rs"));

/// A module's text without its other kernels.
pub(super) fn only_kernel(mut ptx: &str, name: &str) -> String {
    const ENTRY: &str = ".visible .entry ";
    let mut kept = String::new();
    while let Some(start) = ptx.find(ENTRY) {
        let mut depth = 0;
        let closes = |byte: u8| {
            depth += i32::from(byte == b'{') - i32::from(byte == b'}');
            byte == b'}' && depth == 0
        };
        let end = ptx[start..].bytes().position(closes).map_or(ptx.len(), |at| start + at + 1);
        let rest = ptx[start + ENTRY.len()..].strip_prefix(name);
        kept += &ptx[..if rest.is_some_and(|rest| rest.starts_with('(')) { end } else { start }];
        ptx = &ptx[end..];
    }
    kept + ptx
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_kernel_is_cut_out_whole() {
        let [a, b] = ["a", "ab"].map(|name| format!(".visible .entry {name}(\n)\n{{ {{ x }}\n}}"));
        let ptx = format!("head\n{b}\nshared\n{a}\ntail");
        assert_eq!(only_kernel(&ptx, "a"), format!("head\n\nshared\n{a}\ntail"));
        assert_eq!(only_kernel(&ptx, "ab"), format!("head\n{b}\nshared\n\ntail"));
    }
}
