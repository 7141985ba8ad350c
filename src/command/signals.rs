//! Handles signals and panics, so that an interrupted run leaves no temporary file.

/// Installs the handlers. Call it before any other thread starts.
pub fn install() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !quickmarch::io::is_guarded() {
            usual(panic);
        }
    }));
    #[cfg(unix)]
    unix::install();
    #[cfg(windows)]
    windows::install();
}

#[cfg(unix)]
mod unix {
    use std::{mem::zeroed, ptr::null_mut};

    use libc::{
        SIG_BLOCK, SIG_IGN, SIG_UNBLOCK, SIGHUP, SIGINT, SIGTERM, SIGXFSZ, pthread_sigmask,
    };

    /// One thread waits for the signals that end a run. It removes any draft that has a name, and
    /// then lets the signal do its work, so that the shell sees why the run ended.
    pub fn install() {
        // SAFETY: each call gets valid pointers, and zeros are a valid value of both structs.
        unsafe {
            // Writing past a limit on file size is then an error like a full disk.
            libc::signal(SIGXFSZ, SIG_IGN);
            let mut ending = zeroed();
            libc::sigemptyset(&mut ending);
            for signal in [SIGINT, SIGTERM, SIGHUP] {
                let mut action: libc::sigaction = zeroed();
                libc::sigaction(signal, null_mut(), &mut action);
                // `nohup` has this one ignored.
                if action.sa_sigaction != SIG_IGN {
                    libc::sigaddset(&mut ending, signal);
                }
            }
            pthread_sigmask(SIG_BLOCK, &ending, null_mut());
            let wait = move || {
                let mut signal = 0;
                while libc::sigwait(&ending, &mut signal) != 0 {}
                quickmarch::io::replace::abandon();
                pthread_sigmask(SIG_UNBLOCK, &ending, null_mut());
                libc::raise(signal);
                libc::_exit(128 + signal)
            };
            if std::thread::Builder::new().stack_size(64 << 10).spawn::<_, ()>(wait).is_err() {
                pthread_sigmask(SIG_UNBLOCK, &ending, null_mut());
            }
        }
    }
}

#[cfg(windows)]
mod windows {
    use windows_sys::{Win32::System::Console::SetConsoleCtrlHandler, core::BOOL};

    /// Windows calls the handler on a new thread at Ctrl-C, at Ctrl-Break and when the console
    /// closes. It removes any draft, and leaves it to the system's handler to end the run.
    pub fn install() {
        extern "system" fn on_event(_: u32) -> BOOL {
            static ONCE: std::sync::Once = std::sync::Once::new();
            ONCE.call_once(quickmarch::io::replace::abandon);
            false.into()
        }
        // SAFETY: the function lasts as long as the process.
        unsafe { SetConsoleCtrlHandler(Some(on_event), true.into()) };
    }
}
