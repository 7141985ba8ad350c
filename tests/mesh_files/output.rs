//! What writing does to the folder and to the old file.

use std::fs;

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

#[cfg(unix)]
mod unix {
    use std::{
        os::unix::fs::{FileTypeExt, PermissionsExt, symlink},
        path::Path,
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
