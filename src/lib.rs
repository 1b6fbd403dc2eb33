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
//! The archives are those of the `squash` program. A [`Method`] is a [`Level`] or a [`Chain`] of codecs. To code
//! one buffer with no container, take a [`Codec`] from the [`registry`]. [`Writer::encrypted`] and
//! [`Reader::with_keys`] add encryption. [`Archive`] lists the entries of an archive on disk, and reads any part of any
//! of its files.
//!
//! The default feature `cli` builds the program and the other tools' formats. A library user needs neither, and
//! can set `default-features = false`.

#![deny(missing_docs, missing_debug_implementations, unnameable_types)]
// The inner layers have much that only the program calls, such as salvage and increments. The default
// build still finds code that nothing uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "cli")]
mod accounts;
mod archive;
mod bases;
mod bytes;
#[cfg(feature = "cli")]
mod cli;
mod codec;
mod container;
#[cfg(feature = "cli")]
mod foreign;
#[cfg(all(feature = "cli", any(test, fuzzing)))]
#[doc(hidden)]
#[path = "../tests/fuzz/mod.rs"]
pub mod fuzz_targets;
mod method;
mod random_access;
mod stream;
#[cfg(feature = "cli")]
mod tree;
/// Without the program, only the parts of `tree` that the library needs are built.
#[cfg(not(feature = "cli"))]
mod tree {
    mod escape;
    mod notice;
    mod paths;
    mod resources;
    mod spool;

    pub(crate) use escape::escape;
    pub(crate) use notice::reason;
    pub(crate) use paths::{bytes_of, components, directory_of, path_of};
    pub(crate) use resources::default_resources;
    pub(crate) use spool::{make_encrypted_spool, make_spool};
}

pub use codec::{
    Args, ArgsError, Buffer, Codec, CodecId, Declined, DecodeError, Family, MAX_BLOCK_LEN, Memory, Param, Role,
    Scratch, Spec, Values, registry,
};
pub use container::encryption::{InvalidKey, Keys, Passphrase, PrivateKey, PublicKey, Recipients};
pub use method::{Chain, Level, MAX_STAGES, Method, MethodError, Stage};
pub use random_access::{Archive, ArchiveOptions, Entry, EntryKind, FileReader};
pub use stream::{Reader, Writer};

/// The `squash` program. It is here for `main.rs` alone, and is no part of the library's promise.
#[doc(hidden)]
#[cfg(feature = "cli")]
pub fn run_program() -> std::process::ExitCode {
    cli::main()
}
