//! Why an archive could not be written or read.

use std::io;

use thiserror::Error;

use crate::container::{self, Damage, Fault, KeyError};
use crate::method::BlockError;

#[derive(Debug, Error)]
pub(crate) enum Error {
    #[error("cannot read: {0}")]
    Read(io::Error),
    #[error("cannot write: {0}")]
    Write(io::Error),
    #[error(transparent)]
    Damaged(#[from] Damage),
    #[error(transparent)]
    Key(KeyError),
    #[error("not an archive")]
    NotAnArchive,
    /// The checksums hold, but the text names a feature that this release does not know.
    #[error("needs a newer squash: it uses {0}")]
    Newer(String),
    /// The text names a format or a feature of another tool.
    #[error("{0}, which squash does not read")]
    Unsupported(String),
    #[error("needs {} MiB of memory, more than the limit of {} MiB", .needed.div_ceil(1 << 20), .limit >> 20)]
    Memory { needed: u64, limit: u64 },
    /// A base archive is missing, wrong or unfit; the text names it.
    #[error("{0}")]
    Base(String),
    /// Something is past a stated limit.
    #[error("{0}")]
    Limit(String),
}

impl Error {
    pub(crate) fn from_container(error: container::Error, memory_limit: u64) -> Self {
        match error {
            container::Error::Read(error) => Self::Read(error),
            container::Error::Damaged(damage) => Self::Damaged(damage),
            container::Error::Key(error) => Self::Key(error),
            container::Error::NotAnArchive => Self::NotAnArchive,
            container::Error::Newer(feature) => Self::Newer(feature),
            container::Error::TooLarge(needed) => Self::Memory { needed, limit: memory_limit },
        }
    }

    pub(super) fn from_block(error: BlockError, offset: u64) -> Self {
        match error {
            BlockError::UnknownCodec(_) | BlockError::UnknownParams(_) => Self::Newer(error.to_string()),
            BlockError::Outline(_) | BlockError::Codec { .. } => Fault::malformed(error).at(offset).into(),
        }
    }
}

/// This conversion is for readers that set no limit on a frame's size.
impl From<container::Error> for Error {
    fn from(error: container::Error) -> Self {
        Self::from_container(error, u64::MAX)
    }
}

/// One failure may reach many readers. A copy of the system's error keeps its kind and its text.
impl Clone for Error {
    fn clone(&self) -> Self {
        let copy = |error: &io::Error| io::Error::new(error.kind(), error.to_string());
        match self {
            Self::Read(error) => Self::Read(copy(error)),
            Self::Write(error) => Self::Write(copy(error)),
            Self::Damaged(damage) => Self::Damaged(damage.clone()),
            Self::Key(error) => Self::Key(error.clone()),
            Self::NotAnArchive => Self::NotAnArchive,
            Self::Newer(text) => Self::Newer(text.clone()),
            Self::Unsupported(text) => Self::Unsupported(text.clone()),
            &Self::Memory { needed, limit } => Self::Memory { needed, limit },
            Self::Base(text) => Self::Base(text.clone()),
            Self::Limit(text) => Self::Limit(text.clone()),
        }
    }
}

/// The library reports its errors in this form.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::Read(error) | Error::Write(error) => return error,
            Error::Damaged(_) | Error::NotAnArchive => io::ErrorKind::InvalidData,
            Error::Newer(_) | Error::Unsupported(_) | Error::Base(_) => io::ErrorKind::Unsupported,
            Error::Key(_) => io::ErrorKind::PermissionDenied,
            Error::Memory { .. } => io::ErrorKind::OutOfMemory,
            Error::Limit(_) => io::ErrorKind::InvalidInput,
        };
        Self::new(kind, error.to_string())
    }
}
