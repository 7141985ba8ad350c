//! Meshes on a worker thread, straight into the buffers that are drawn.
//!
//! There are two sets of buffers. The window draws the front one while the worker fills the back
//! one, and then they are swapped. The worker handles one request at a time. When it is done it
//! gets the latest request, so those in between are never meshed.

mod buffers;
mod finished;
mod level_buffers;
mod request;
mod routes;
mod tessellation;
mod worker;

use std::{
    sync::mpsc::{self, Receiver, Sender, TryRecvError},
    thread::JoinHandle,
};

use anyhow::{Context, Result, anyhow};
use buffers::BufferNames;
pub use buffers::MeshBuffers;
use finished::Finished;
use quickmarch::{Size, gl::CacheMisses};
pub use request::MeshRequest;
pub use routes::Route;
pub use tessellation::{Space, cache_misses};

use super::{
    Wake,
    model::{ClassifiedSamples, Section},
    opengl::{Fence, Idle, Screen},
};
use crate::command::finishing::Piece;

/// The result of a request.
pub struct Meshed {
    pub request: MeshRequest,
    pub route: Route,
    /// The vertices and the triangles of each level, or of each label.
    pub sizes: Vec<[usize; 2]>,
    pub finished: Option<Finished>,
    /// The time from the source in memory to meshes that can be drawn; `None` on the simulator.
    pub seconds: Option<f64>,
    /// Set if the geometry shader made the mesh.
    pub cache_misses: Option<CacheMisses>,
    pub samples: Option<ClassifiedSamples>,
    pub section: Option<Section>,
    /// Why there is no triangle at all.
    pub hint: Option<String>,
}

impl Meshed {
    pub fn triangles(&self) -> usize {
        self.sizes.iter().map(|[_, triangles]| triangles).sum()
    }
}

/// What the window's thread sends to the worker.
struct WorkItem {
    request: MeshRequest,
    /// The back buffers, which may be fewer than the levels.
    buffers: Vec<BufferNames>,
    /// Signalled when the GPU has finished drawing from them.
    fence: Fence,
}

/// What the worker sends to the window's thread.
enum Message {
    /// The worker has let go of this level's buffers, and waits for larger ones.
    Grow { layer: usize, needed: Size, answer: Sender<Result<(BufferNames, Fence)>> },
    /// The result, with the size of the mesh in each of the back buffers.
    Done(Result<(Box<Meshed>, Vec<Size>)>),
}

/// The window's side of the worker thread. It owns the OpenGL buffers.
pub struct Mesher {
    screen: Screen,
    link: Option<(Sender<WorkItem>, Receiver<Message>)>,
    worker: Option<JoinHandle<()>>,
    front: Vec<MeshBuffers>,
    back: Vec<MeshBuffers>,
    /// What is drawn in place of the front buffers, if it was finished on the host.
    uploaded: Option<Vec<MeshBuffers>>,
    /// The last request that was sent to the worker.
    asked: Option<MeshRequest>,
    is_busy: bool,
    /// How many requests have been meshed.
    pub count: usize,
}

impl Mesher {
    pub fn start(screen: &Screen, context: Idle, wake: Wake) -> Result<Self> {
        let (work_items, inbox) = mpsc::channel();
        let (outbox, messages) = mpsc::channel();
        let serve = move || worker::serve(context, &inbox, &outbox, &wake);
        let worker = std::thread::Builder::new().name("mesher".into()).spawn(serve);
        Ok(Self {
            screen: screen.clone(),
            link: Some((work_items, messages)),
            worker: Some(worker.context("cannot start the mesher's thread")?),
            front: Vec::new(),
            back: Vec::new(),
            uploaded: None,
            asked: None,
            is_busy: false,
            count: 0,
        })
    }

    /// The meshes of the last completed request. Those beyond its levels are empty.
    pub fn meshes(&self) -> &[MeshBuffers] {
        self.uploaded.as_ref().unwrap_or(&self.front)
    }

    /// Draws only some of the labels of the last completed request, which are `pieces`.
    pub fn draw_only(&mut self, pieces: &[Piece], is_shown: &dyn Fn(&Piece) -> bool) {
        self.uploaded.iter_mut().flatten().for_each(|all| all.draw_only(pieces, is_shown));
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Starts on a request, unless it equals the last one or the worker is busy.
    pub fn ask(&mut self, request: &MeshRequest) {
        if let Some((work_items, _)) = &self.link
            && !self.is_busy
            && self.asked.as_ref() != Some(request)
        {
            let buffers = self.back.iter().map(MeshBuffers::names).collect();
            // If the worker is gone, `poll` finds out.
            let _ = work_items.send(WorkItem {
                request: request.clone(),
                buffers,
                fence: self.screen.calls.fence(),
            });
            self.asked = Some(request.clone());
            self.is_busy = true;
        }
    }

    /// The last request that was started.
    pub fn asked(&self) -> Option<&MeshRequest> {
        self.asked.as_ref()
    }

    /// Handles the worker's messages, and returns its result if it has finished. With `wait`, it
    /// blocks until then.
    pub fn poll(&mut self, wait: bool) -> Option<Result<Meshed>> {
        while self.is_busy {
            let (_, messages) = self.link.as_ref()?;
            let message =
                if wait { messages.recv().map_err(Into::into) } else { messages.try_recv() };
            let outcome = match message {
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => Err(anyhow!("the mesher's thread has stopped")),
                Ok(Message::Grow { layer, needed, answer }) => {
                    let _ = answer.send(self.grow(layer, needed));
                    continue;
                }
                Ok(Message::Done(outcome)) => {
                    outcome.and_then(|(meshed, sizes)| self.show(*meshed, &sizes))
                }
            };
            self.is_busy = false;
            return Some(outcome);
        }
        None
    }

    fn grow(&mut self, layer: usize, needed: Size) -> Result<(BufferNames, Fence)> {
        let buffers = MeshBuffers::new(&self.screen, needed)?;
        let names = buffers.names();
        match self.back.get_mut(layer) {
            Some(old) => *old = buffers,
            None => self.back.push(buffers),
        }
        Ok((names, self.screen.calls.fence()))
    }

    fn show(&mut self, meshed: Meshed, sizes: &[Size]) -> Result<Meshed> {
        // Labels may be thousands, and are drawn as one.
        let upload = |Finished { pieces, .. }: &Finished| {
            let together = if meshed.request.model.labels.is_some() { pieces.len() } else { 1 };
            pieces
                .chunks(together)
                .map(|pieces| MeshBuffers::of_pieces(&self.screen, pieces))
                .collect()
        };
        self.uploaded = meshed.finished.as_ref().map(upload).transpose()?;
        std::mem::swap(&mut self.front, &mut self.back);
        for (layer, buffers) in self.front.iter_mut().enumerate() {
            buffers.size = sizes.get(layer).copied().unwrap_or_default();
            let BufferNames { positions, normals, triangles, .. } = buffers.names();
            self.screen.calls.refresh([positions, normals, triangles]);
        }
        self.count += 1;
        Ok(meshed)
    }
}

impl Drop for Mesher {
    /// The worker unmaps and unregisters the buffers before they are deleted.
    fn drop(&mut self) {
        self.link = None;
        // If it panicked, the message has already been printed.
        let _ = self.worker.take().map(JoinHandle::join);
    }
}
