//! The hidden window that a WGL context needs.
//!
//! Windows destroys a window when the thread that made it ends, and other programs wait for its
//! answer to their broadcasts. So each has a thread of its own, which only takes its messages.

use std::{
    io,
    ptr::{null, null_mut},
    sync::mpsc::sync_channel,
    thread,
};

use windows_sys::{
    Win32::{
        Foundation::{HWND, LPARAM, LRESULT, WPARAM},
        Graphics::{
            Gdi::{GetDC, HDC},
            OpenGL::{
                ChoosePixelFormat, PFD_DOUBLEBUFFER, PFD_DRAW_TO_WINDOW, PFD_SUPPORT_OPENGL,
                PIXELFORMATDESCRIPTOR, SetPixelFormat,
            },
        },
        System::LibraryLoader::GetModuleHandleW,
        UI::WindowsAndMessaging::{
            CS_OWNDC, CreateWindowExW, DefWindowProcW, DispatchMessageW, GetMessageW, MSG,
            PostMessageW, PostQuitMessage, RegisterClassW, WM_CLOSE, WM_DESTROY, WNDCLASSW,
            WS_CLIPCHILDREN, WS_CLIPSIBLINGS, WS_POPUP,
        },
    },
    w,
};

/// A window of one pixel that OpenGL can draw in.
pub struct HiddenWindow {
    handle: HWND,
    surface: HDC,
}

// SAFETY: any thread may post to a window, and use the device context that the window owns.
unsafe impl Send for HiddenWindow {}

impl HiddenWindow {
    pub fn open() -> io::Result<Self> {
        let (answer, opened) = sync_channel(1);
        thread::Builder::new().name("quickmarch-wgl".into()).spawn(move || {
            let window = Self::create();
            let is_open = window.is_ok();
            _ = answer.send(window);
            let mut message = MSG::default();
            // SAFETY: the message has room, and is one that the system has filled in.
            unsafe {
                while is_open && GetMessageW(&mut message, null_mut(), 0, 0) > 0 {
                    DispatchMessageW(&message);
                }
            }
        })?;
        let window = opened.recv().map_err(io::Error::other)??;
        window.set_pixel_format()?;
        Ok(window)
    }

    /// Its device context.
    pub fn surface(&self) -> HDC {
        self.surface
    }

    fn create() -> io::Result<Self> {
        let name = w!("quickmarch-wgl");
        let style = WS_POPUP | WS_CLIPCHILDREN | WS_CLIPSIBLINGS;
        let none = null_mut();
        // SAFETY: the name ends in a zero, and each null is an argument that may be left out.
        unsafe {
            let program = GetModuleHandleW(null());
            // From the second window on this fails, and the class is there already.
            RegisterClassW(&WNDCLASSW {
                style: CS_OWNDC,
                lpfnWndProc: Some(on_message),
                hInstance: program,
                lpszClassName: name,
                ..Default::default()
            });
            let handle =
                CreateWindowExW(0, name, name, style, 0, 0, 1, 1, none, none, program, null());
            if handle.is_null() {
                return Err(io::Error::last_os_error());
            }
            Ok(Self { handle, surface: GetDC(handle) })
        }
    }

    fn set_pixel_format(&self) -> io::Result<()> {
        let wanted = PIXELFORMATDESCRIPTOR {
            nSize: size_of::<PIXELFORMATDESCRIPTOR>() as u16,
            nVersion: 1,
            dwFlags: PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL | PFD_DOUBLEBUFFER,
            cColorBits: 24,
            ..Default::default()
        };
        // SAFETY: the window is open, and the description has its own size.
        let is_set = unsafe {
            let format = ChoosePixelFormat(self.surface, &wanted);
            format != 0 && SetPixelFormat(self.surface, format, &wanted) != 0
        };
        if is_set { Ok(()) } else { Err(io::Error::last_os_error()) }
    }
}

impl Drop for HiddenWindow {
    fn drop(&mut self) {
        // SAFETY: the message has no arguments.
        unsafe { PostMessageW(self.handle, WM_CLOSE, OWNER, 0) };
    }
}

/// Marks the owner's request to close. Another program's, as from `taskkill`, is ignored.
const OWNER: WPARAM = 1;

unsafe extern "system" fn on_message(
    window: HWND,
    message: u32,
    first: WPARAM,
    second: LPARAM,
) -> LRESULT {
    // SAFETY: the arguments are the system's own. By default, `WM_CLOSE` destroys the window.
    unsafe {
        match message {
            WM_CLOSE if first != OWNER => return 0,
            WM_DESTROY => PostQuitMessage(0),
            _ => {}
        }
        DefWindowProcW(window, message, first, second)
    }
}
