//! Something to tell the user about one path, while the work goes on.

use std::io;
use std::sync::Arc;

/// From least to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    /// As it should be, but worth knowing.
    Note,
    Changed,
    Skipped,
    Failed,
    Damaged,
}

#[derive(Clone, Debug)]
pub(crate) struct Notice {
    pub(crate) severity: Severity,
    pub(crate) path: Vec<u8>,
    pub(crate) message: String,
    /// What to try.
    pub(crate) hint: Option<String>,
}

pub(crate) type Notify = Arc<dyn Fn(Notice) + Send + Sync>;

impl Severity {
    pub(crate) fn at(self, path: &[u8], message: impl Into<String>) -> Notice {
        Notice { severity: self, path: path.to_vec(), message: message.into(), hint: None }
    }
}

impl Notice {
    pub(crate) fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

/// The system's words for an error, without its number.
pub(crate) fn reason(error: impl Into<io::Error>) -> String {
    let text = error.into().to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}
