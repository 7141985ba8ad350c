//! What replacing a file needs on Windows, where a file that is open can be neither renamed nor
//! replaced, and where some names are no file's.

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    os::windows::fs::OpenOptionsExt,
    path::{Component, Path, Prefix},
    time::Duration,
};

use windows_sys::Win32::{
    Foundation::{ERROR_ACCESS_DENIED, ERROR_SHARING_VIOLATION, GENERIC_WRITE},
    Storage::FileSystem::DELETE,
};

/// Virus scanners and the search index open a new file for a moment. These add up to a second.
const PAUSES_MS: [u64; 7] = [5, 15, 30, 70, 130, 250, 500];

/// Refuses a name whose bytes would not end up in a file of that name.
pub fn check_name(path: &Path) -> io::Result<()> {
    let refuse = |reason| Err(io::Error::new(ErrorKind::InvalidFilename, reason));
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // After a colon comes the name of a hidden stream within a file.
    if name.contains([':', '<', '>', '"', '|', '?', '*']) {
        return refuse(r#"on Windows, a file's name cannot have any of : < > " | ? *"#);
    }
    // Which names stand for devices, as `nul.ply` may, depends on the version of Windows.
    if !is_device(path) && is_device(&std::path::absolute(path)?) {
        return refuse("Windows keeps this name for a device; choose another");
    }
    Ok(())
}

fn is_device(path: &Path) -> bool {
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    matches!(prefix.kind(), Prefix::DeviceNS(_))
}

/// Fails if the file is protected, or open in a way that rules out a rename over it.
pub fn check_replaceable(path: &Path) -> io::Result<()> {
    let open = || File::options().access_mode(GENERIC_WRITE | DELETE).open(path).map(drop);
    patiently(&[ERROR_SHARING_VIOLATION], open)
}

/// Unlike `TempPath::persist`, `fs::rename` takes paths of more than 260 characters.
pub fn rename(draft: &Path, target: &Path) -> io::Result<()> {
    // A target that is open gives the second of these. Its protection has been checked before.
    patiently(&[ERROR_SHARING_VIOLATION, ERROR_ACCESS_DENIED], || fs::rename(draft, target))
}

/// Tries again while the error is one of `busy`, which mean that the file is open elsewhere.
fn patiently(busy: &[u32], attempt: impl Fn() -> io::Result<()>) -> io::Result<()> {
    let is_busy = |error: &io::Error| {
        error.raw_os_error().is_some_and(|code| busy.contains(&code.cast_unsigned()))
    };
    for pause in [0].into_iter().chain(PAUSES_MS) {
        std::thread::sleep(Duration::from_millis(pause));
        match attempt() {
            Err(error) if is_busy(&error) => {}
            outcome => return outcome,
        }
    }
    let reason = "a program has the file open; close it there, or choose another name";
    Err(io::Error::new(ErrorKind::PermissionDenied, reason))
}
