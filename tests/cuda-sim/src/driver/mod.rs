//! The contexts, streams, events, modules and resources that handles refer to. One lock covers
//! them, and is not held during a launch or a copy.

mod allocation;
pub mod guard;
mod opengl;
mod order;
mod pageable;
mod zeroes;

pub use allocation::{Allocation, Kind};
pub use opengl::OpenGl;
pub use order::{MemoryUse, VectorClock};

use crate::error::{Error, Result, violation};
use crate::host_thread::HostThread;
use crate::ptx::Kernel;
use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

/// A number that is never used twice, so that a stale handle is always known for one.
pub type Handle = usize;

pub struct Context {
    pub device: i32,
    pub primary: bool,
    /// A primary context keeps its handle when the last reference goes.
    pub references: u32,
    /// `None` while a primary context is not active. It gets another after a reset.
    pub id: Option<u64>,
    /// The error of a kernel, which every later call gives too.
    pub sticky: Option<u32>,
    pub legacy_stream: Handle,
}

pub struct Stream {
    pub context: Handle,
    /// `None` for a default stream.
    pub creator: Option<HostThread>,
    pub blocking: bool,
    /// What is finished once the stream is idle.
    pub clock: VectorClock,
    pub polled: u64,
}

pub struct Event {
    pub context: Handle,
    pub creator: HostThread,
    pub timed: bool,
    pub clock: Option<VectorClock>,
    pub polled: u64,
}

pub struct Module {
    pub context: Handle,
    pub creator: HostThread,
    pub functions: BTreeMap<String, Handle>,
    pub variables: Vec<u64>,
}

/// A registered OpenGL buffer.
#[derive(Clone, Copy)]
pub struct Resource {
    pub context: Handle,
    pub creator: HostThread,
    pub buffer: u32,
    pub size: usize,
    /// Its address, while it is mapped.
    pub mapping: Option<u64>,
}

#[derive(Default)]
pub struct Driver {
    pub contexts: BTreeMap<Handle, Context>,
    pub streams: BTreeMap<Handle, Stream>,
    pub events: BTreeMap<Handle, Event>,
    pub modules: BTreeMap<Handle, Module>,
    pub resources: BTreeMap<Handle, Resource>,
    pub functions: BTreeMap<Handle, (Handle, Arc<Kernel>)>,
    pub allocations: BTreeMap<u64, Arc<Allocation>>,
    /// The sizes and kinds of freed device allocations, by address.
    freed: BTreeMap<u64, (usize, Kind)>,
    /// For each stream, the newest ticket that the host knows to be finished.
    finished: BTreeMap<Handle, u64>,
    /// Destroyed streams with unfinished work, under handles that the program does not know.
    orphans: Vec<Handle>,
    pageable_copies: Vec<pageable::PageableCopy>,
    tickets: u64,
    handles: usize,
}

pub fn driver() -> MutexGuard<'static, Driver> {
    static DRIVER: LazyLock<Mutex<Driver>> = LazyLock::new(Mutex::default);
    crate::lock(&DRIVER)
}

const LEGACY_STREAM: Handle = 1;
const PER_THREAD_STREAM: Handle = 2;

impl Driver {
    pub fn new_handle(&mut self) -> Handle {
        self.handles += 1;
        0x1000 + self.handles * 16
    }

    pub fn context(&self, handle: Handle) -> Result<&Context> {
        let context = self.contexts.get(&handle).filter(|context| context.id.is_some());
        context.ok_or_else(|| {
            violation!(CONTEXT_IS_DESTROYED, "no context: {handle:#x} is not a live context")
        })
    }

    pub fn current(&self) -> Result<Handle> {
        let top = HostThread::current().state().contexts.last().copied();
        let top = top.ok_or_else(|| {
            violation!(INVALID_CONTEXT, "no context: none is current on this thread")
        })?;
        self.context(top)?.sticky.map_or(Ok(top), |code| Err(Error::Refusal(code)))
    }

    /// Sets the sticky error of a kernel. As on a device, its launch succeeds, and a later call tells.
    pub fn break_context(&mut self, context: Handle, code: u32) {
        self.contexts.entry(context).and_modify(|it| it.sticky = Some(code));
    }

    /// Checks that an object exists, and that the context which owns it is current.
    pub fn check_owner(&self, what: &str, handle: Handle, owner: Option<Handle>) -> Result {
        let current = self.current()?;
        match owner {
            None => Err(violation!(INVALID_HANDLE, "bad handle: {handle:#x} is not a live {what}")),
            Some(owner) if owner == current => Ok(()),
            Some(_) => Err(violation!(
                INVALID_HANDLE,
                "wrong context: {what} {handle:#x} belongs to another"
            )),
        }
    }

    pub fn add_stream(
        &mut self,
        context: Handle,
        creator: Option<HostThread>,
        blocking: bool,
    ) -> Handle {
        let handle = self.new_handle();
        let stream =
            Stream { context, creator, blocking, clock: VectorClock::default(), polled: 0 };
        self.streams.insert(handle, stream);
        handle
    }

    /// The stream of the current context that a handle, perhaps a special one, stands for.
    pub fn stream(&mut self, handle: Handle) -> Result<Handle> {
        let context = self.current()?;
        match handle {
            0 | LEGACY_STREAM => Ok(self.contexts[&context].legacy_stream),
            PER_THREAD_STREAM => {
                let mut thread = HostThread::current().state();
                if let Some(&(_, stream)) =
                    thread.default_streams.iter().find(|pair| pair.0 == context)
                {
                    return Ok(stream);
                }
                let stream = self.add_stream(context, None, true);
                thread.default_streams.push((context, stream));
                Ok(stream)
            }
            _ => {
                self.check_owner(
                    "stream",
                    handle,
                    self.streams.get(&handle).map(|stream| stream.context),
                )?;
                Ok(handle)
            }
        }
    }

    pub fn event(&mut self, handle: Handle) -> Result<&mut Event> {
        self.check_owner("event", handle, self.events.get(&handle).map(|event| event.context))?;
        Ok(self.events.get_mut(&handle).expect("it has an owner"))
    }

    pub fn function(&self, handle: Handle) -> Result<Arc<Kernel>> {
        self.check_owner("function", handle, self.functions.get(&handle).map(|pair| pair.0))?;
        Ok(self.functions[&handle].1.clone())
    }

    pub fn remove_stream(&mut self, handle: Handle) {
        let Some(stream) = self.streams.remove(&handle) else { return };
        if let Some(creator) = stream.creator {
            creator.count(|counters| counters.live.streams -= 1);
        }
        self.bequeath(stream);
    }

    pub fn remove_event(&mut self, handle: Handle) {
        if let Some(event) = self.events.remove(&handle) {
            event.creator.count(|counters| counters.live.events -= 1);
        }
    }

    pub fn remove_module(&mut self, handle: Handle) {
        let Some(module) = self.modules.remove(&handle) else { return };
        module.creator.count(|counters| counters.live.modules -= 1);
        for function in module.functions.values() {
            self.functions.remove(function);
        }
        for &address in &module.variables {
            self.free(address);
        }
    }

    pub fn remove_resource(&mut self, handle: Handle) {
        if let Some(resource) = self.resources.remove(&handle) {
            resource.creator.count(|counters| counters.live.resources -= 1);
        }
    }

    /// Describes what the chosen contexts hold that the program should have destroyed. After a
    /// sticky error it cannot.
    pub fn leaks(&self, chosen: impl Fn(Handle) -> bool) -> Vec<String> {
        let chosen = |context| chosen(context) && self.contexts[&context].sticky.is_none();
        let memory =
            self.allocations.values().filter(|it| chosen(it.context) && it.kind.is_counted());
        let streams =
            self.streams.iter().filter(|(_, it)| chosen(it.context) && it.creator.is_some());
        let events = self.events.iter().filter(|(_, it)| chosen(it.context));
        let resources = self.resources.values().filter(|it| chosen(it.context));
        (memory.map(|allocation| format!("leak: {allocation}")))
            .chain(streams.map(|(handle, _)| format!("leak: stream {handle:#x}")))
            .chain(events.map(|(handle, _)| format!("leak: event {handle:#x}")))
            .chain(resources.map(|it| format!("leak: OpenGL buffer {} is registered", it.buffer)))
            .collect()
    }

    /// Destroys all that a context holds, but for its default streams.
    pub fn empty_context(&mut self, context: Handle) {
        fn keys<K: Copy, V>(map: &BTreeMap<K, V>, chosen: impl Fn(&V) -> bool) -> Vec<K> {
            map.iter().filter(|(_, value)| chosen(value)).map(|(key, _)| *key).collect()
        }
        // A violation by the work that is cut short no longer matters.
        let _ = self.finish(&self.clock_of(|stream| stream.context == context));
        for module in keys(&self.modules, |it| it.context == context) {
            self.remove_module(module);
        }
        for resource in keys(&self.resources, |it| it.context == context) {
            self.remove_resource(resource);
        }
        for event in keys(&self.events, |it| it.context == context) {
            self.remove_event(event);
        }
        for stream in keys(&self.streams, |it| it.context == context && it.creator.is_some()) {
            self.remove_stream(stream);
        }
        for address in keys(&self.allocations, |it| it.context == context) {
            self.free(address);
        }
    }
}
