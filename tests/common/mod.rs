//! What several test programs share.
#![allow(dead_code, reason = "each test program uses its own part")]

use std::path::PathBuf;

/// The folder of real files. Tests that need it are `#[ignore]`d, and `scripts/test` runs them
/// when `QUICKMARCH_DATA` is set.
pub fn data() -> PathBuf {
    std::env::var_os("QUICKMARCH_DATA").expect("QUICKMARCH_DATA names the data folder").into()
}
