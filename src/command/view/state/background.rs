//! Runs slow work on a thread of its own, so that the window stays responsive.

use std::sync::mpsc::{self, Receiver, TryRecvError};

use anyhow::{Result, anyhow};

use crate::command::view::Wake;

pub struct BackgroundTask<T>(Receiver<Result<T>>);

impl<T: Send + 'static> BackgroundTask<T> {
    pub fn start(wake: &Wake, work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        let wake = wake.clone();
        // If the thread cannot start, the sender is dropped, which `poll` reports as an error.
        let _ = std::thread::Builder::new().spawn(move || {
            // It fails only if the outcome is no longer wanted.
            let _ = sender.send(work());
            wake();
        });
        Self(receiver)
    }

    /// The outcome, if the work is done. It is returned only once.
    pub fn poll(&self) -> Option<Result<T>> {
        match self.0.try_recv() {
            Ok(outcome) => Some(outcome),
            Err(TryRecvError::Empty) => None,
            Err(TryRecvError::Disconnected) => Some(Err(lost())),
        }
    }

    pub fn wait(self) -> Result<T> {
        self.0.recv().map_err(|_| lost())?
    }
}

fn lost() -> anyhow::Error {
    anyhow!("a thread could not start, or stopped early")
}
