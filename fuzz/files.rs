//! Gives files to every reader. A panic, a hang or a huge allocation is a fault.
//!
//! An input is a folder: each file is a mark, a name on a line, and its bytes. The first name is
//! that of the reader, and its bytes are the path that is opened.
#![no_main]

use std::{fs, path::Path, sync::Once};

use quickmarch::{Formula, io};

const MARK: &[u8] = b"\n@@file ";

fn parts(mut rest: &[u8]) -> impl Iterator<Item = (&str, &[u8])> {
    std::iter::from_fn(move || {
        let end = rest.windows(MARK.len()).position(|part| part == MARK).unwrap_or(rest.len());
        let (name, bytes) = rest[..end].split_at(rest[..end].iter().position(|&c| c == b'\n')?);
        rest = rest.get(end + MARK.len()..).unwrap_or_default();
        Some((str::from_utf8(name).ok()?, &bytes[1..]))
    })
}

fn is_plain(name: &str) -> bool {
    !name.starts_with('/') && !name.contains("..")
}

fn read_volume(path: &Path, frame: usize) -> quickmarch::Result<()> {
    let options = io::ReadOptions::new();
    let mut header = if frame > 0 { options.frame(frame) } else { options }.open(path)?.memory(1);
    // A small file may rightly hold a large volume, which would only slow the search.
    if header.file().volume.dims().iter().product::<usize>() < 1 << 18 {
        let streamed = header.statistics()?.map(|all| all.max);
        assert_eq!(header.load()?.volume.statistics().map(|all| all.max), streamed);
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    static SETUP: Once = Once::new();
    SETUP.call_once(|| {
        let abort = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            if !io::is_guarded() {
                abort(panic);
            }
        }));
    });
    let folder = tempfile::tempdir().unwrap();
    let mut parts = parts(input);
    let Some((reader, Ok(name))) =
        parts.next().map(|(reader, name)| (reader, str::from_utf8(name)))
    else {
        return;
    };
    for (name, bytes) in parts.filter(|part| is_plain(part.0)) {
        let path = folder.path().join(name);
        _ = path.parent().map(fs::create_dir_all);
        _ = fs::write(path, bytes);
    }
    let path = &folder.path().join(if is_plain(name) { name } else { "" });
    _ = match reader {
        "volume" => read_volume(path, 0).and_then(|()| read_volume(path, 1)),
        "mesh" => io::read_mesh(path).map(drop),
        "particles" => io::read_particles(path)
            .and_then(|_| io::ReadOptions::new().frame(1).read_particles(path))
            .map(drop),
        "labels" => io::read_label_table(path).map(drop),
        _ => io::read_formula(path).map(|formula: Formula| _ = formula.value([0.5; 3], 0.0)),
    };
});
