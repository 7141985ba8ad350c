//! The calls, constants and codes in the source, against NVIDIA's `cuda.h` and `cudaGL.h`.

use crate::harness::{in_package, output_of, scratch, toolkit};
use std::process::Command;

/// Two types agree if a caller would pass them alike, and so do what they point to.
const PRELUDE: &str = r#"
#define __CUDA_API_VERSION_INTERNAL
#include <cuda.h>
#include <cudaGL.h>
#include <cstddef>
#include <cstdint>
#include <type_traits>
using u8 = uint8_t; using u32 = uint32_t; using i32 = int32_t; using u64 = uint64_t; using f32 = float;
using usize = size_t; using c_char = char; using c_void = void;
struct Handle;
using Uuid = CUuuid; using IpcHandle = CUipcMemHandle;
template <class T> using Out = T*;
template <class Ours, class Real> constexpr bool agree() {
    if constexpr (std::is_same_v<Ours, Handle>) return std::is_class_v<std::remove_pointer_t<Real>> && std::is_pointer_v<Real>;
    else if constexpr (std::is_pointer_v<Ours> && std::is_pointer_v<Real>) return agree<std::remove_pointer_t<Ours>, std::remove_pointer_t<Real>>();
    else if constexpr (std::is_enum_v<Real>) return std::is_same_v<Ours, u32> && sizeof(Real) == 4;
    else if constexpr (std::is_same_v<Real, unsigned long long>) return std::is_same_v<Ours, u64>;
    else return std::is_same_v<Ours, Real>;
}
template <class... Ours, class... Real> constexpr bool takes(CUresult (*)(Real...)) { return (agree<Ours, Real>() && ...); }
"#;

fn in_cpp(rust: &str) -> String {
    match (rust.strip_prefix("*mut "), rust.strip_prefix("*const "), rust.strip_prefix("Out<")) {
        (Some(target), ..) => format!("{}*", in_cpp(target)),
        (_, Some(target), _) => format!("{} const*", in_cpp(target)),
        (.., Some(target)) => format!("{}*", in_cpp(&target[..target.len() - 1])),
        _ => rust.into(),
    }
}

fn assertions() -> Vec<String> {
    let files = std::fs::read_dir(in_package("src/api")).unwrap();
    let source: String =
        files.map(|file| std::fs::read_to_string(file.unwrap().path()).unwrap()).collect();
    let calls = source.split("\n    fn cu").skip(1).map(|rest| {
        let (name, parameters) = rest.split_once(')').unwrap().0.split_once('(').unwrap();
        let types =
            parameters.split(',').filter_map(|it| Some(in_cpp(it.split_once(": ")?.1.trim())));
        format!("takes<{}>(cu{name})", Vec::from_iter(types).join(", "))
    });
    let constants = source.split("const CU_").skip(1);
    let constants = constants
        .map(|rest| format!("CU_{}", rest.split_once(';').unwrap().0.replace(": u32 =", " ==")));
    let errors = std::fs::read_to_string(in_package("src/error.rs")).unwrap();
    let codes = errors.split_once("\ncodes! {\n").unwrap().1.split_once("\n}").unwrap().0.lines();
    let codes = codes.map(|line| {
        format!("CUDA_ERROR_{}", line.trim().split_once(',').unwrap().0.replace('=', "=="))
    });
    calls.chain(constants).chain(codes).collect()
}

#[test]
#[ignore = "needs CUDA_TOOLKIT"]
fn signatures_constants_and_codes_are_those_of_cuda_h() {
    let mut assertions = assertions();
    assert!(assertions.len() > 120, "only {} were found in the source", assertions.len());
    assertions
        .push("!takes<u64*, u32>(cuMemAlloc_v2) && !takes<u32*, usize>(cuMemAlloc_v2)".into());
    let text: String = assertions.iter().map(|it| format!("static_assert({it});\n")).collect();
    let path = scratch("header.cpp");
    std::fs::write(&path, PRELUDE.to_owned() + &text).unwrap();
    // This is all that `cudaGL.h` needs of OpenGL's header.
    std::fs::create_dir_all(scratch("GL")).unwrap();
    std::fs::write(scratch("GL/gl.h"), "typedef unsigned GLuint, GLenum;").unwrap();
    output_of(
        Command::new("c++")
            .args(["-std=c++17", "-fsyntax-only", "-I"])
            .arg(toolkit().join("include"))
            .arg("-I")
            .arg(scratch(""))
            .arg(path),
    );
}
