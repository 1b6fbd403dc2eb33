//! The errors of codecs: one for encoding, and one for setting parameters. That for decoding is in `bytes`.

use thiserror::Error;

/// The input is not of the kind that the codec handles. Its message says why.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct Declined(pub(crate) &'static str);

/// Parameters that are each in range but do not go together.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
#[error("{0}")]
pub struct ArgsError(pub(crate) &'static str);
