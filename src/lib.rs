//! A fast archiver with pluggable codecs in one checksummed container.

pub mod codec;
pub mod method;
