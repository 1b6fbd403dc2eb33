//! Carries messages about single paths to the user while the work goes on.
//!
//! A problem with one file does not stop a run. It becomes a [`Notice`], which is passed to a callback
//! from the command line. The worst severity decides the exit code.

use std::io;
use std::sync::Arc;

/// How bad a notice is, from least to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    /// Nothing is wrong, but the user may want to know.
    Note,
    /// A file changed during the run.
    Changed,
    /// A file, or some of its metadata, was left out.
    Skipped,
    /// A file could not be restored or compared.
    Failed,
    /// The archive is damaged.
    Damaged,
}

#[derive(Clone, Debug)]
pub(crate) struct Notice {
    pub(crate) severity: Severity,
    pub(crate) path: Vec<u8>,
    pub(crate) message: String,
    /// What the user could try.
    pub(crate) hint: Option<String>,
}

/// Receives notices, possibly from several threads.
pub(crate) type Notify = Arc<dyn Fn(Notice) + Send + Sync>;

impl Severity {
    /// Makes a notice of this severity about `path`.
    pub(crate) fn at(self, path: &[u8], message: impl Into<String>) -> Notice {
        Notice { severity: self, path: path.to_vec(), message: message.into(), hint: None }
    }
}

impl Notice {
    pub(crate) fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

/// The text of an error, without the "(os error N)" that Rust appends.
pub(crate) fn reason(error: impl Into<io::Error>) -> String {
    let text = error.into().to_string();
    text.split(" (os error").next().unwrap_or_default().to_owned()
}
