//! What the report says about the machine. It names no user, host or path.

use std::{
    env::consts::{ARCH, OS},
    ffi::OsString,
    time::Duration,
};

use super::process::Process;

/// Labels and values.
pub fn describe(patience: Duration) -> Vec<[String; 2]> {
    let printed_by = |command: &str| {
        let launcher = Vec::from_iter(command.split(' ').map(OsString::from));
        let lines = Process::start(&launcher, &[]).ok()?.finish(patience / 4).ok()?;
        Some(lines.join(" ").trim().to_owned())
    };
    let (release, processor) = match OS {
        "windows" => (printed_by("cmd /d /c ver"), std::env::var("PROCESSOR_IDENTIFIER").ok()),
        "macos" => (
            printed_by("sw_vers -productVersion"),
            printed_by("sysctl -n machdep.cpu.brand_string"),
        ),
        _ => (value_in("/etc/os-release", "PRETTY_NAME"), value_in("/proc/cpuinfo", "model name")),
    };
    let system = [Some(format!("{OS} on {ARCH}")), release].into_iter().flatten();
    let binding = if cfg!(feature = "cust") { ", through cust" } else { "" };
    let rows = [
        ("version", Some(format!("{}{binding}", env!("CARGO_PKG_VERSION")))),
        ("system", Some(Vec::from_iter(system).join(", "))),
        ("processor", processor),
        (
            "nvidia-smi",
            printed_by("nvidia-smi --query-gpu=name,driver_version --format=csv,noheader"),
        ),
    ];
    rows.into_iter().filter_map(|(label, value)| Some([label.into(), value?])).collect()
}

/// From a line such as `key = "value"` or `key : value`.
fn value_in(file: &str, key: &str) -> Option<String> {
    let text = std::fs::read_to_string(file).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key))?;
    Some(value.trim_matches(['\t', ' ', ':', '=', '"']).into())
}
