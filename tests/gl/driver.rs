//! A debug context of the test's own, as an application would have one.

use std::{
    ffi::{CStr, c_char, c_void},
    ptr::{null, null_mut},
    sync::{LazyLock, Mutex},
};

use libloading::Library;
use quickmarch::{Mesh, Size, gl::GlBuffers};

pub type Pointer = *const c_void;

pub fn find(name: &CStr) -> Pointer {
    // SAFETY: the system's EGL is sound to load.
    static EGL: LazyLock<Library> =
        LazyLock::new(|| unsafe { Library::new("libEGL.so.1") }.unwrap());
    type Find = unsafe extern "system" fn(*const c_char) -> Pointer;
    // SAFETY: that is its signature.
    unsafe { EGL.get::<Find>("eglGetProcAddress").unwrap()(name.as_ptr()) }
}

/// Calls a function of OpenGL or EGL, which has the types of the arguments as they are written.
macro_rules! call {
    ($name:ident($($argument:expr => $type:ty),*) $(-> $result:ty)?) => {{
        let name = std::ffi::CString::new(stringify!($name)).unwrap();
        let address = $crate::driver::find(&name);
        assert!(!address.is_null(), "{name:?}");
        type Function = unsafe extern "system" fn($($type),*) $(-> $result)?;
        // SAFETY: each use has the specification's signature, and pointers to as much as it says.
        unsafe { std::mem::transmute::<$crate::driver::Pointer, Function>(address)($($argument),*) }
    }};
}
pub(crate) use call;

pub const COPY_READ_BUFFER: u32 = 0x8F36;

/// It is current on this thread until it is dropped, and then fails if there was any error.
pub struct Driver {
    display: Pointer,
    pub context: Pointer,
    errors: Box<Mutex<Vec<String>>>,
}

impl Driver {
    pub fn start() -> Self {
        const PLATFORM_DEVICE: u32 = 0x313F;
        const OPENGL_API: u32 = 0x30A2;
        // Major 4, minor 3, debug, and the end.
        const WANTED: [i32; 7] = [0x3098, 4, 0x30FB, 3, 0x31B0, 1, 0x3038];
        let mut devices = [null(); 16];
        let mut count = 0;
        call!(eglQueryDevicesEXT(16 => i32, devices.as_mut_ptr() => *mut Pointer, &mut count => *mut i32) -> u32);
        call!(eglBindAPI(OPENGL_API => u32) -> u32);
        let opened = devices[..count as usize].iter().find_map(|&device| {
            let display = call!(eglGetPlatformDisplayEXT(PLATFORM_DEVICE => u32, device => Pointer, null() => Pointer) -> Pointer);
            call!(eglInitialize(display => Pointer, null_mut() => *mut i32, null_mut() => *mut i32) -> u32);
            let context = call!(eglCreateContext(display => Pointer, null() => Pointer, null() => Pointer, WANTED.as_ptr() => *const i32) -> Pointer);
            (!context.is_null()).then_some((display, context))
        });
        let (display, context) = opened.expect("these tests need EGL and OpenGL 4.3");
        let driver = Self { display, context, errors: Box::default() };
        driver.make_current(context);

        const DEBUG_OUTPUT_SYNCHRONOUS: u32 = 0x8242;
        call!(glEnable(DEBUG_OUTPUT_SYNCHRONOUS => u32));
        call!(glDebugMessageCallback(note as Pointer => Pointer, (&raw const *driver.errors).cast() => Pointer));
        driver
    }

    fn make_current(&self, context: Pointer) {
        let done = call!(eglMakeCurrent(self.display => Pointer, null() => Pointer, null() => Pointer, context => Pointer) -> u32);
        assert_eq!(done, 1);
    }

    pub fn take_errors(&self) -> Vec<String> {
        std::mem::take(&mut self.errors.lock().unwrap())
    }

    /// With immutable storage that the host cannot write, as glium makes it. Every byte is 0xAB.
    pub fn buffer(&self, items: usize) -> u32 {
        const MAP_READ_BIT: u32 = 1;
        let mut name = 0;
        let bytes = vec![0xABu8; 12 * items];
        call!(glGenBuffers(1 => i32, &mut name => *mut u32));
        call!(glBindBuffer(COPY_READ_BUFFER => u32, name => u32));
        call!(glBufferStorage(COPY_READ_BUFFER => u32, bytes.len() => usize, bytes.as_ptr() => *const u8, MAP_READ_BIT => u32));
        name
    }

    pub fn buffers(&self, vertices: usize, normals: bool, triangles: usize) -> GlBuffers {
        let normals = normals.then(|| self.buffer(vertices));
        GlBuffers { positions: self.buffer(vertices), normals, triangles: self.buffer(triangles) }
    }

    pub fn read<T: bytemuck::Pod>(&self, name: u32, items: usize) -> Vec<[T; 3]> {
        let mut items = vec![[T::zeroed(); 3]; items];
        let bytes = size_of_val(&items[..]);
        let to = items.as_mut_ptr().cast();
        call!(glBindBuffer(COPY_READ_BUFFER => u32, name => u32));
        call!(glGetBufferSubData(COPY_READ_BUFFER => u32, 0 => usize, bytes => usize, to => *mut u8));
        items
    }

    pub fn mesh(&self, buffers: GlBuffers, size: Size) -> Mesh {
        let positions = self.read(buffers.positions, size.vertices);
        let mesh = Mesh::new(positions, self.read(buffers.triangles, size.triangles)).unwrap();
        match buffers.normals {
            Some(name) => mesh.with_normals(self.read(name, size.vertices)).unwrap(),
            None => mesh,
        }
    }
}

extern "system" fn note(
    _: u32,
    kind: u32,
    _: u32,
    _: u32,
    _: i32,
    text: *const c_char,
    to: Pointer,
) {
    // An error, deprecated behaviour, and undefined behaviour.
    if (0x824C..=0x824E).contains(&kind) {
        // SAFETY: the text is the driver's, and the list outlives the context.
        let (text, errors) = unsafe { (CStr::from_ptr(text), &*to.cast::<Mutex<Vec<String>>>()) };
        errors.lock().unwrap().push(text.to_string_lossy().into());
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.make_current(null());
        call!(eglDestroyContext(self.display => Pointer, self.context => Pointer) -> u32);
        let errors = self.take_errors();
        assert!(errors.is_empty() || std::thread::panicking(), "{errors:#?}");
    }
}
