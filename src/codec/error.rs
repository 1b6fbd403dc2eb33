//! What a codec can say when it cannot do its job.

use thiserror::Error;

/// The input is not of the kind that the codec handles. The text says why.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct Declined(pub &'static str);

/// The coded bytes are not something that the encoder writes.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeError {
    #[error("the coded data ends early")]
    Truncated,
    #[error("the coded data does not give the stated length")]
    WrongLength,
    #[error("{what} {value} is out of range")]
    OutOfRange { what: &'static str, value: u64 },
    #[error("invalid {0}")]
    Invalid(&'static str),
}

/// Parameters that are each in range but do not go together.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct ArgsError(pub &'static str);
