//! Finding a call by its name and a CUDA version, as NVIDIA's own bindings do.

use super::{
    Out, calls, check_flags, context, copy, device, graphics, launch, memory, module, stream, text,
};
use std::ffi::{c_char, c_void};

const CU_GET_PROC_ADDRESS_LEGACY_STREAM: u32 = 1;
const CU_GET_PROC_ADDRESS_SUCCESS: u32 = 0;
const CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND: u32 = 1;

/// From these versions on, a name stands for a call with other parameters, which is not here.
const CHANGED: [(&str, i32); 4] = [
    ("cuCtxCreate", 11040),
    ("cuStreamGetCtx", 12050),
    ("cuCtxGetDevice", 13000),
    ("cuCtxSynchronize", 13000),
];

/// The first version that has a call's `_v2` form, unless that is older than any program.
const SECOND_FORMS: [(&str, i32); 2] = [("cuGetProcAddress", 12000), ("cuEventElapsedTime", 12080)];

fn find(name: &str, version: i32) -> Option<*mut c_void> {
    let since = |table: &[(&str, i32)]| table.iter().find(|row| row.0 == name).map(|row| row.1);
    if since(&CHANGED).is_some_and(|first| version >= first) {
        return None;
    }
    let files = [
        context::exported,
        copy::exported,
        device::exported,
        graphics::exported,
        launch::exported,
        memory::exported,
        module::exported,
        stream::exported,
        exported,
    ];
    let anywhere = |name: &str| files.iter().find_map(|exported| exported(name));
    let has_second = since(&SECOND_FORMS).is_none_or(|first| version >= first);
    anywhere(&format!("{name}_v2")).filter(|_| has_second).or_else(|| anywhere(name))
}

calls! {
    /// A call that is missing is no error.
    fn cuGetProcAddress_v2(name: *const c_char, call: Out<*mut c_void>, version: i32, flags: u64, status: Out<u32>) {
        check_flags(flags as u32, CU_GET_PROC_ADDRESS_LEGACY_STREAM)?;
        // SAFETY: the name is a C string.
        let found = find(unsafe { text(name) }?, version);
        call.set(found.unwrap_or_default())?;
        if status.0.is_null() {
            return Ok(());
        }
        status.set(found.map_or(CU_GET_PROC_ADDRESS_SYMBOL_NOT_FOUND, |_| CU_GET_PROC_ADDRESS_SUCCESS))
    }
}
