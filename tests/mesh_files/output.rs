//! What writing does to the folder and to the old file.

use std::{
    fs,
    path::{Path, PathBuf},
};

use quickmarch::{Error, io};

use crate::support::*;

#[test]
fn an_unknown_extension_is_a_wrong_call() {
    for name in ["out.vtk", "out", "out.ply.gz"] {
        for result in [io::check_output(name), io::write_mesh(name, &tetrahedron())] {
            let Err(Error::Invalid(text)) = result else { panic!("{result:?}") };
            assert!(
                text.starts_with(name) && text.ends_with(".ply, .stl, .obj, .glb, .3mf, .vtp"),
                "{text}"
            );
        }
    }
}

#[test]
fn a_path_that_cannot_be_written_is_found_early() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("folder.ply")).unwrap();
    for (name, words) in
        [("folder.ply", "is a folder"), ("new.ply/", "is a folder"), ("no/a.ply", "does not exist")]
    {
        let path = folder.path().join(name);
        for result in [io::check_output(&path), io::write_mesh(&path, &tetrahedron())] {
            let Err(error @ Error::Io { .. }) = result else { panic!("{result:?}") };
            assert!(error.to_string().contains(words), "{error}");
        }
    }
}

#[test]
fn checking_changes_nothing_and_writing_leaves_one_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("n".repeat(251) + ".PLY");
    let entries = || folder.path().read_dir().unwrap().count();
    io::check_output(&path).unwrap();
    assert_eq!(entries(), 0);
    io::write_mesh(&path, &torus(9)).unwrap();
    io::check_output(&path).unwrap();
    assert_eq!(io::read_mesh(&path).unwrap(), torus(9));
    io::write_mesh(&path, &tetrahedron()).unwrap();
    assert_eq!((entries(), io::read_mesh(&path).unwrap()), (1, tetrahedron()));
}

/// Writes a tetrahedron of one grey, and gives the name of the material file, which has that grey.
fn write_grey(path: &Path, grey: u8) -> String {
    let mesh = tetrahedron();
    let mut object = io::Object::new("it", &mesh);
    object.color = Some([grey; 3]);
    let companions = io::companion_files(path, &[object]);
    io::write_objects(path, &[object], None).unwrap();
    assert_eq!(companions, [assert_grey(path, grey)]);
    companions[0].file_name().unwrap().to_str().unwrap().into()
}

#[track_caller]
fn assert_grey(model: &Path, grey: u8) -> PathBuf {
    let text = fs::read_to_string(model).unwrap();
    let name = text.lines().find_map(|line| line.strip_prefix("mtllib ")).unwrap();
    let path = model.with_file_name(name);
    let materials = fs::read_to_string(&path).unwrap();
    assert!(materials.starts_with(&format!("newmtl color_{grey:02x}")), "{name}: {materials}");
    path
}

#[test]
fn models_whose_materials_would_share_a_name_each_keep_their_own() {
    let names = ["my scan.obj", "my_scan.obj", "my#scan.obj"];
    for (first, step) in [(0, 1), (0, 0), (1, 1), (1, 0)] {
        let folder = tempfile::tempdir().unwrap();
        let paths = [0, 1, 2].map(|n| folder.path().join(names[(first + n) % 3]));
        // At first they may have the same colour, and later they differ.
        for greys in [[1, 1 + step, 1 + 2 * step], [7, 8, 9]] {
            let found = [0, 1, 2].map(|n| write_grey(&paths[n], greys[n]));
            assert_eq!(found, ["my_scan.mtl", "my_scan~2.mtl", "my_scan~3.mtl"]);
            paths.iter().zip(greys).for_each(|(path, grey)| _ = assert_grey(path, grey));
        }
    }
}

#[test]
fn a_model_replaces_its_own_materials_but_not_those_of_its_copy() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["a.obj", "kept.obj"].map(|name| folder.path().join(name));
    fs::write(&path, "mtllib a.mtl\n").unwrap();
    fs::write(path.with_extension("mtl"), "# From elsewhere\nnewmtl steel\n").unwrap();
    assert_eq!([write_grey(&path, 1), write_grey(&path, 2)], ["a.mtl"; 2]);
    fs::remove_file(&path).unwrap();
    assert_eq!(write_grey(&path, 3), "a.mtl");
    fs::hard_link(&path, &copy).unwrap();
    assert_eq!(write_grey(&path, 4), "a~2.mtl");
    assert_grey(&copy, 3);
}

#[test]
fn an_unrelated_file_with_the_name_of_the_materials_stays_whole() {
    for (old_model, other) in [("", "newmtl steel\nKd 1 1 1\n"), ("mtllib a.mtl\n", "1,liver\n")] {
        let folder = tempfile::tempdir().unwrap();
        let [path, taken] = ["a.obj", "a.mtl"].map(|name| folder.path().join(name));
        fs::write(&path, old_model).unwrap();
        fs::write(&taken, other).unwrap();
        assert_eq!([write_grey(&path, 1), write_grey(&path, 2)], ["a~2.mtl"; 2]);
        assert_eq!(fs::read_to_string(taken).unwrap(), other);
    }
}

#[cfg(unix)]
mod unix {
    use std::{
        os::unix::fs::{FileTypeExt, PermissionsExt, symlink},
        process::{Command, Output},
    };

    use super::*;

    #[test]
    fn a_new_file_follows_the_umask_and_an_old_one_keeps_its_permissions() {
        let folder = tempfile::tempdir().unwrap();
        let [path, plain] = ["a.stl", "plain"].map(|name| folder.path().join(name));
        let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
        fs::write(&plain, "").unwrap();
        io::write_mesh(&path, &tetrahedron()).unwrap();
        assert_eq!(mode(&path), mode(&plain));
        fs::set_permissions(&path, PermissionsExt::from_mode(0o604)).unwrap();
        io::write_mesh(&path, &tetrahedron()).unwrap();
        assert_eq!(mode(&path), 0o604);
    }

    #[test]
    fn a_link_is_written_through_even_if_it_dangles() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("link.ply");
        symlink("target", &link).unwrap();
        for mesh in [torus(4), tetrahedron()] {
            io::write_mesh(&link, &mesh).unwrap();
            assert!(link.is_symlink());
            assert_eq!(io::read_mesh(folder.path().join("target")).unwrap(), mesh);
        }
    }

    #[test]
    fn a_mesh_passes_through_a_pipe_which_stays_a_pipe() {
        let folder = tempfile::tempdir().unwrap();
        let pipe = folder.path().join("pipe.glb");
        assert!(Command::new("mkfifo").arg(&pipe).status().unwrap().success());
        io::check_output(&pipe).unwrap();
        let source = pipe.clone();
        let reader = std::thread::spawn(|| io::read_mesh(source));
        io::write_mesh(&pipe, &torus(80)).unwrap();
        assert!(pipe.metadata().unwrap().file_type().is_fifo());
        assert_eq!(reader.join().unwrap().unwrap(), torus(80));
    }

    /// Runs the named test again in a child that may write only small files. There, this function
    /// writes a large mesh over an old file and exits. The parent checks that the folder is as it was.
    fn write_past_a_size_limit(test: &str, extension: &str, shell_setup: &str) -> Output {
        const TARGET: &str = "QUICKMARCH_TEST_TARGET";
        if let Some(path) = std::env::var_os(TARGET) {
            eprintln!("{}", io::write_mesh(path, &torus(200)).unwrap_err());
            std::process::exit(1);
        }
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("old").with_extension(extension);
        fs::write(&path, "old").unwrap();
        let output = Command::new("sh")
            .args(["-c", &format!("{shell_setup}; ulimit -f 100; exec \"$@\""), "sh"])
            .arg(std::env::current_exe().unwrap())
            .args(["--exact", &format!("output::unix::{test}"), "--nocapture"])
            .env(TARGET, &path)
            .output()
            .unwrap();
        assert_eq!(fs::read(path).unwrap(), b"old");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        output
    }

    #[test]
    fn a_failed_write_leaves_only_the_old_file() {
        for extension in EXTENSIONS {
            let test = "a_failed_write_leaves_only_the_old_file";
            let output = write_past_a_size_limit(test, extension, "trap '' XFSZ");
            let message = String::from_utf8_lossy(&output.stderr);
            assert!(message.contains(&format!("old.{extension}: File too large")), "{message}");
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_killed_write_leaves_only_the_old_file() {
        use std::os::unix::process::ExitStatusExt;
        let test = "a_killed_write_leaves_only_the_old_file";
        let output = write_past_a_size_limit(test, "obj", "ulimit -c 0");
        assert_eq!(output.status.signal(), Some(libc::SIGXFSZ));
    }
}
