//! Keeps two shared libraries out of the program's start, which is most of a run on a small file.
//!
//! The unwinder is linked in, and the few functions that reports need from the C maths library are
//! defined here, so the linker drops both. `docs/performance.md` has the gain.
//!
//! Exporting a C name is sound if the signature and the meaning are C's. These differ only in
//! leaving `errno` alone, which Rust never reads after them.
#![allow(unsafe_code)]

#[link(name = "gcc_eh", kind = "static", modifiers = "-bundle,+whole-archive")]
unsafe extern "C" {}

#[unsafe(no_mangle)]
extern "C" fn pow(base: f64, exponent: f64) -> f64 {
    libm::pow(base, exponent)
}

#[unsafe(no_mangle)]
extern "C" fn log(value: f64) -> f64 {
    libm::log(value)
}

#[unsafe(no_mangle)]
extern "C" fn log2(value: f64) -> f64 {
    libm::log2(value)
}

#[unsafe(no_mangle)]
extern "C" fn hypot(x: f64, y: f64) -> f64 {
    libm::hypot(x, y)
}
