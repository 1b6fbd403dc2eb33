//! A fast archiver with pluggable codecs in one checksummed container.
//!
//! [`Writer`] and [`Reader`] compress and restore one stream, on all cores:
//!
//! ```
//! use std::io::{Cursor, Read, Write};
//! use squash::{Method, Reader, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), &Method::Chain("bwt+mtf".parse()?));
//! writer.write_all(&b"banana ".repeat(1000))?;
//! let archive = writer.finish()?;
//! assert!(archive.len() < 1000);
//!
//! let mut content = Vec::new();
//! Reader::new(Cursor::new(archive))?.read_to_end(&mut content)?;
//! assert_eq!(content, b"banana ".repeat(1000));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A [`Codec`] from the [`registry`] codes one buffer, with no container and no checksum:
//!
//! ```
//! use squash::{Args, Buffer, Scratch, registry};
//!
//! let lzw = registry::by_name("lzw").ok_or("no such codec")?;
//! let codec = Args::defaults(lzw).with("bits", 12).ok_or("out of range")?.build()?;
//! let (mut coded, mut scratch) = (Buffer::new(), Scratch::new());
//! codec.encode(b"wabba wabba wabba", &mut coded, &mut scratch)?;
//!
//! let mut decoded = [0; 17];
//! codec.decode(&coded, &mut decoded, &mut scratch)?;
//! assert_eq!(&decoded, b"wabba wabba wabba");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod archive;
mod cli;
mod codec;
mod container;
mod foreign;
#[cfg(any(test, fuzzing))]
#[path = "../tests/fuzz/targets.rs"]
pub mod fuzz_targets;
mod method;
mod stream;
mod tree;

/// The `squash` program. It is here for `main.rs` alone, and is no part of the library's promise.
#[doc(hidden)]
pub use cli::main as run_program;
pub use codec::{
    Args, ArgsError, Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, MAX_BLOCK_LEN, Memory, Param,
    Role, Scratch, Spec, Values, registry,
};
pub use method::{Chain, Level, MAX_STAGES, Method, MethodError, Stage};
pub use stream::{Reader, Writer};
