//! The error for bytes that cannot be decoded.

use thiserror::Error;

/// The coded bytes are not something that the encoder writes.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecodeError {
    /// More coded bytes were needed.
    #[error("the coded data ends early")]
    Truncated,
    /// The coded bytes stand for more or less than the output holds.
    #[error("the coded data does not give the stated length")]
    WrongLength,
    /// A field holds a number that it cannot have.
    #[error("{what} {value} is out of range")]
    #[non_exhaustive]
    OutOfRange {
        /// The field.
        what: &'static str,
        /// What it holds.
        value: u64,
    },
    /// The named part of the stream makes no sense.
    #[error("invalid {0}")]
    Invalid(&'static str),
}
