//! A file that another program shortens gives an error or its old samples, and kills nobody.

use std::{fs::File, os::unix::process::ExitStatusExt, path::Path};

use quickmarch::{Backend, Emit, Extractor, Method, Slice, Workspace};

use super::*;

const NAME: &str = "a_128x128x128_u8.raw";
const LEN: u64 = 128 * 128 * 128;

/// Slabs of 200 between slabs of 1, so that every part of the file bears on the mesh.
fn slabs() -> Vec<u8> {
    (0..LEN).map(|n| if n >> 18 & 1 == 0 { 1 } else { 200 }).collect()
}

fn shorten(path: &Path, len: u64) {
    File::options().write(true).open(path).unwrap().set_len(len).unwrap();
}

#[test]
fn a_mapped_file_that_is_shortened_gives_an_error() {
    let folder = Folder::new();
    let other = ReadOptions::new().read(folder.write("b_128x128x128_u8.raw", slabs())).unwrap();
    // The last cut is within a page, where it raises no signal.
    for len in [0, LEN / 2, LEN - 1] {
        let path = folder.write(NAME, slabs());
        let volume = ReadOptions::new().read(&path).unwrap().volume;
        volume.check_intact().unwrap();
        shorten(&path, len);
        assert_eq!(volume.statistics().unwrap().min, 0.0);
        assert_problem(volume.check_intact(), FileProblem::Changed);
        assert!(volume.check_intact().unwrap_err().to_string().contains(NAME));
        assert_problem(volume.values_at(&[[1.0; 3]]), FileProblem::Changed);
        let part = volume.crop([0..8, 0..8, 0..8]).unwrap();
        assert_problem(part.check_intact(), FileProblem::Changed);
    }
    other.volume.check_intact().unwrap();
    ReadOptions::new().read(folder.write(NAME, slabs())).unwrap().volume.check_intact().unwrap();
}

#[test]
fn a_file_that_is_copied_deleted_or_renamed_over_keeps_its_samples() {
    let folder = Folder::new();
    let path = folder.write(NAME, slabs());
    let copied = ReadOptions::new().map_files(false).read(&path).unwrap().volume;
    shorten(&path, 0);
    let mapped = ReadOptions::new().read(folder.write(NAME, slabs())).unwrap().volume;
    std::fs::rename(folder.write("new", "short"), &path).unwrap();
    for volume in [copied, mapped] {
        assert!(volume.raw_parts().bytes == slabs());
        volume.check_intact().unwrap();
    }
}

#[test]
fn a_file_that_is_shortened_after_its_header_was_read_gives_an_error() {
    let folder = Folder::new();
    for may_map in [true, false] {
        let open = || {
            let path = folder.write(NAME, slabs());
            let header = ReadOptions::new().map_files(may_map).open(&path).unwrap();
            shorten(&path, LEN / 2);
            header
        };
        assert_problem(open().load(), FileProblem::Changed);
        assert_problem(open().memory(1 << 20).statistics(), FileProblem::Changed);
    }
}

/// It runs itself in a child process, which is meant to die.
#[test]
fn a_bus_error_elsewhere_still_ends_the_process() {
    if let Some(folder) = std::env::var_os("QUICKMARCH_TEST_CHILD_FOLDER").map(PathBuf::from) {
        let _ours = ReadOptions::new().read(folder.join(NAME)).unwrap();
        let path = folder.join("other");
        // SAFETY: none is needed; the read below is meant to fault.
        let theirs = unsafe { memmap2::Mmap::map(&File::open(&path).unwrap()) }.unwrap();
        shorten(&path, 0);
        std::hint::black_box(theirs[0]);
        return;
    }
    let folder = Folder::new();
    folder.write(NAME, slabs());
    folder.write("other", "some bytes");
    let child = std::process::Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "shortened::a_bus_error_elsewhere_still_ends_the_process"])
        .env("QUICKMARCH_TEST_CHILD_FOLDER", folder.0.path())
        .current_dir(folder.0.path())
        .output();
    assert_eq!(child.unwrap().status.signal(), Some(libc::SIGBUS));
}

/// A way to mesh a volume, as a call that only tells how it ended.
type Meshing = Box<dyn Fn(&Volume<'static>) -> Result<()>>;

fn ways_to_mesh() -> Vec<Meshing> {
    let mut ways = Vec::<Meshing>::new();
    let plain = Extractor::new(100).backend(Backend::Cpu);
    let methods = [Method::Cubes, Method::Mc33, Method::Mt5, Method::Rmt];
    let extractors = methods.map(|method| plain.clone().method(method));
    for extractor in extractors.into_iter().chain([plain.clone().emit(Emit::Atomic)]) {
        ways.push(Box::new(move |volume| extractor.extract(volume).map(drop)));
    }
    ways.push(Box::new(|volume| Extractor::new(100).extract_labels(volume, None).map(drop)));
    ways.push(Box::new(|volume| {
        Extractor::new(100).contours(&Slice::new(volume, 0, 5)?).map(drop)
    }));
    ways.push(Box::new(move |mask| {
        let volume = Volume::from_vec(slabs(), mask.dims())?;
        plain.clone().mask(mask.clone()).extract(&volume).map(drop)
    }));
    ways
}

#[test]
fn no_mesh_comes_from_a_shortened_file() {
    let folder = Folder::new();
    for mesh in ways_to_mesh() {
        let path = folder.write(NAME, slabs());
        let volume = ReadOptions::new().read(&path).unwrap().volume;
        shorten(&path, LEN / 2);
        assert_problem(mesh(&volume), FileProblem::Changed);
    }
}

#[test]
fn a_file_that_is_shortened_between_counting_and_writing_gives_an_error() {
    let folder = Folder::new();
    let path = folder.write(NAME, slabs());
    let volume = ReadOptions::new().read(&path).unwrap().volume;
    let extractor = Extractor::new(100).backend(Backend::Cpu);
    let mut workspace = Workspace::default();
    let surface = extractor.count(&volume, &mut workspace).unwrap();
    shorten(&path, 0);
    assert_problem(surface.into_mesh(), FileProblem::Changed);
}

#[test]
fn a_file_that_is_shortened_during_the_work_gives_an_error() {
    let folder = Folder::new();
    for mesh in ways_to_mesh() {
        let path = folder.write(NAME, slabs());
        let volume = ReadOptions::new().read(&path).unwrap().volume;
        let cutter = std::thread::spawn(move || {
            std::thread::sleep(std::time::Duration::from_micros(fastrand::u64(..20_000)));
            shorten(&path, LEN / 4);
        });
        let outcome = std::iter::repeat_with(|| (cutter.is_finished(), mesh(&volume)))
            .find(|(was_cut, outcome)| *was_cut || outcome.is_err());
        assert_problem(outcome.unwrap().1, FileProblem::Changed);
        cutter.join().unwrap();
    }
}
