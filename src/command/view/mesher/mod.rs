//! Meshing on a thread of its own, straight into the buffers that are drawn.
//!
//! There are two sets of buffers. The window draws the front one while the worker fills the back
//! one, and then they change places. The worker has one order at a time, and the next is whatever
//! is wished when it is done, so wishes that were overtaken are never meshed.

mod buffers;
mod finished;
mod routes;
mod tessellation;
mod worker;

use std::{
    sync::{
        Arc,
        mpsc::{self, Receiver, Sender, TryRecvError},
    },
    thread::JoinHandle,
};

use anyhow::{Context, Result, anyhow};
pub use buffers::MeshBuffers;
use buffers::Names;
use finished::Finished;
use quickmarch::{
    Backend, Extractor, Inside, Job, Level, Normals, Size,
    gl::{CacheMisses, Tessellation},
};
pub use routes::Route;
pub use tessellation::{Space, cache_misses};

use super::{
    Wake,
    model::{Model, Plane, Samples, Section},
    opengl::{Fence, Idle, Screen},
};
use crate::command::values::set;

/// Everything that decides a mesh.
#[derive(Clone)]
pub struct Wish {
    pub model: Arc<Model>,
    /// It has at least one level, even for labels, and says which side is inside.
    pub job: Job,
    pub time: f64,
    /// With one, the geometry shader does the work of `gl`, as it was last laid out.
    pub space: Option<Space>,
    pub tessellation: Tessellation,
    pub wants_samples: bool,
    pub slice: Option<Plane>,
}

impl Wish {
    pub fn new(model: Arc<Model>, backend: Backend) -> Self {
        let mut job = model.job.clone();
        job.levels.clone_from(&model.levels);
        job.inside = Some(model.inside());
        // Left open, the terrain shows its caves from behind.
        job.closed |= model.is_scene("terrain");
        job.backend = backend;
        Self {
            job,
            time: model.recipe.args.source.time().unwrap_or(0.0),
            space: None,
            tessellation: Tessellation::Object,
            wants_samples: false,
            slice: None,
            model,
        }
    }

    pub fn inside(&self) -> Inside {
        self.job.inside.unwrap_or_else(|| self.model.inside())
    }

    /// The options for one level, with the mask.
    pub fn extractor(&self, level: Level) -> Extractor<'static> {
        set(self.job.extractor(level), Extractor::mask, self.model.mask.clone())
    }

    /// For each level, how many of the others lie outside it.
    pub fn ranks(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.job.levels.len()).collect();
        order.sort_by(|&a, &b| self.job.levels[a].to_f64().total_cmp(&self.job.levels[b].to_f64()));
        if self.inside() == Inside::Below {
            order.reverse();
        }
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &level)| ranks[level] = rank);
        ranks
    }

    /// Whether the mesh has to pass through the host.
    pub fn is_finished(&self) -> bool {
        let model = &self.model;
        let is_uneven =
            model.subject.volume().is_some_and(|it| it.volume.slice_origins().is_some());
        !self.job.steps.is_empty() || model.labels.is_some() || model.paint.is_some() || is_uneven
    }

    /// Whether the geometry shader does the work of `gl`. Its triangles cannot be finished.
    pub fn is_tessellated(&self) -> bool {
        self.space.is_some() && !self.is_finished()
    }

    pub fn has_normals(&self) -> bool {
        self.job.normals != Normals::None
    }
}

impl PartialEq for Wish {
    fn eq(&self, other: &Self) -> bool {
        let Self { model, job, time, space, tessellation, wants_samples, slice } = self;
        Arc::ptr_eq(model, &other.model)
            && *job == other.job
            && *time == other.time
            && *space == other.space
            && *tessellation == other.tessellation
            && *wants_samples == other.wants_samples
            && *slice == other.slice
    }
}

/// A wish that has been meshed.
pub struct Meshed {
    pub wish: Wish,
    pub route: Route,
    /// The vertices and the triangles of each level, or of each label.
    pub sizes: Vec<[usize; 2]>,
    pub finished: Option<Finished>,
    /// From the source in memory to meshes that can be drawn; `None` on the simulator.
    pub seconds: Option<f64>,
    /// If the geometry shader has made it.
    pub cache_misses: Option<CacheMisses>,
    pub samples: Option<Samples>,
    pub section: Option<Section>,
    /// Why there is no triangle at all.
    pub hint: Option<String>,
}

impl Meshed {
    pub fn triangles(&self) -> usize {
        self.sizes.iter().map(|[_, triangles]| triangles).sum()
    }
}

struct Order {
    wish: Wish,
    /// The back buffers, which may be fewer than the levels.
    buffers: Vec<Names>,
    /// After the last drawing from them.
    fence: Fence,
}

enum Message {
    /// The worker has let go of this level's buffers, and waits for larger ones.
    Grow { layer: usize, needed: Size, answer: Sender<Result<(Names, Fence)>> },
    /// With what has been written to each of the back buffers.
    Done(Result<(Box<Meshed>, Vec<Size>)>),
}

pub struct Mesher {
    screen: Screen,
    link: Option<(Sender<Order>, Receiver<Message>)>,
    worker: Option<JoinHandle<()>>,
    front: Vec<MeshBuffers>,
    back: Vec<MeshBuffers>,
    /// What is drawn in place of the front buffers, if it was finished on the host.
    uploaded: Option<Vec<MeshBuffers>>,
    /// The last order.
    asked: Option<Wish>,
    is_busy: bool,
    /// How many wishes have come true.
    pub count: usize,
}

impl Mesher {
    pub fn start(screen: &Screen, context: Idle, wake: Wake) -> Result<Self> {
        let ((orders, inbox), (outbox, messages)) = (mpsc::channel(), mpsc::channel());
        let serve = move || worker::serve(context, &inbox, &outbox, &wake);
        let worker = std::thread::Builder::new().name("mesher".into()).spawn(serve);
        Ok(Self {
            screen: screen.clone(),
            link: Some((orders, messages)),
            worker: Some(worker.context("cannot start the mesher's thread")?),
            front: Vec::new(),
            back: Vec::new(),
            uploaded: None,
            asked: None,
            is_busy: false,
            count: 0,
        })
    }

    /// The meshes of the last wish that came true. Those beyond its levels are empty.
    pub fn meshes(&self) -> &[MeshBuffers] {
        self.uploaded.as_ref().unwrap_or(&self.front)
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy
    }

    /// Starts on a wish, unless it is the last one again or the worker is busy.
    pub fn ask(&mut self, wish: &Wish) {
        if let Some((orders, _)) = &self.link
            && !self.is_busy
            && self.asked.as_ref() != Some(wish)
        {
            let buffers = self.back.iter().map(MeshBuffers::names).collect();
            // If the worker is gone, `poll` finds out.
            let _ = orders.send(Order {
                wish: wish.clone(),
                buffers,
                fence: self.screen.calls.fence(),
            });
            (self.asked, self.is_busy) = (Some(wish.clone()), true);
        }
    }

    /// The last wish that was started.
    pub fn asked(&self) -> Option<&Wish> {
        self.asked.as_ref()
    }

    /// Serves the worker, and tells if it has finished. With `wait`, it waits until then.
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

    fn grow(&mut self, layer: usize, needed: Size) -> Result<(Names, Fence)> {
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
            let together = if meshed.wish.model.labels.is_some() { pieces.len() } else { 1 };
            pieces
                .chunks(together)
                .map(|pieces| MeshBuffers::of_pieces(&self.screen, pieces))
                .collect()
        };
        self.uploaded = meshed.finished.as_ref().map(upload).transpose()?;
        std::mem::swap(&mut self.front, &mut self.back);
        for (layer, buffers) in self.front.iter_mut().enumerate() {
            buffers.size = sizes.get(layer).copied().unwrap_or_default();
            let Names { positions, normals, triangles, .. } = buffers.names();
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
        // Had it panicked, that has been shown already.
        let _ = self.worker.take().map(JoinHandle::join);
    }
}
