//! The `quickmarch` command.

fn main() -> std::process::ExitCode {
    quickmarch::command::run(std::env::args_os()).into()
}
