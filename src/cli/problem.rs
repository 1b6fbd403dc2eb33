//! What went wrong, as the user is told it, and the exit code that it leads to.

use std::io;
use std::path::Path;

use crate::archive::{Ending, Error};
use crate::tree::{Notice, OutputError, Severity, bytes_of, die_by_sigpipe, reason};

/// From best to worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    #[default]
    Done,
    Incomplete,
    Different,
    Failed,
    Damaged,
    Usage,
}

impl Exit {
    pub(super) fn code(self) -> u8 {
        match self {
            Self::Done => 0,
            Self::Failed => 1,
            Self::Usage => 2,
            Self::Incomplete => 3,
            Self::Damaged => 4,
            Self::Different => 5,
        }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Problem {
    Usage { message: String, hint: Option<String> },
    Notice(Notice),
}

impl From<Notice> for Problem {
    fn from(notice: Notice) -> Self {
        Self::Notice(notice)
    }
}

impl Problem {
    pub(super) fn usage(message: impl Into<String>) -> Self {
        Self::Usage { message: message.into(), hint: None }
    }

    pub(super) fn failed(path: &Path, message: impl Into<String>) -> Self {
        Severity::Failed.at(bytes_of(path), message).into()
    }

    /// `doing` is what could not be done, such as "read". A closed pipe ends the process here.
    pub(super) fn io(path: &Path, doing: &str, error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe && doing == "write" {
            die_by_sigpipe();
        }
        Self::failed(path, format!("cannot {doing}: {}", reason(error)))
    }

    pub(super) fn stdout(error: io::Error) -> Self {
        Self::io(Path::new(STDOUT), "write", error)
    }

    pub(super) fn archive(path: &Path, error: Error) -> Self {
        let damaged = |message: String| Self::from(Severity::Damaged.at(bytes_of(path), message));
        match error {
            Error::Read(error) => Self::io(path, "read", error),
            Error::Write(error) => Self::io(path, "write", error),
            Error::Damaged(damage) => damaged(damage.to_string()),
            Error::NotAnArchive => damaged(error.to_string())
                .hint("squash reads .sq, tar, zip, gzip, bzip2, xz, zstd and .Z; 'squash c' compresses"),
            Error::Memory { .. } => Self::failed(path, error.to_string()).hint("--memory SIZE raises the limit"),
            Error::Base(_) => Self::failed(path, error.to_string())
                .hint("bases are looked for beside the archive, and where --base says"),
            Error::Newer(_) | Error::Unsupported(_) | Error::Limit(_) => Self::failed(path, error.to_string()),
        }
    }

    pub(super) fn output(path: &Path, error: OutputError) -> Self {
        let failed = Self::failed(path, error.to_string());
        match error {
            OutputError::Exists => failed.hint("-f replaces it"),
            OutputError::IsInput => failed.hint("name another output with -o"),
            OutputError::IsDisk => failed.hint("-f writes over what it holds"),
            OutputError::Io(error) => Self::io(path, "write", error),
        }
    }

    pub(super) fn hint(self, hint: impl Into<String>) -> Self {
        match self {
            Self::Usage { message, .. } => Self::Usage { message, hint: Some(hint.into()) },
            Self::Notice(notice) => Self::Notice(notice.hint(hint)),
        }
    }

    pub(super) fn exit(&self) -> Exit {
        match self {
            Self::Usage { .. } => Exit::Usage,
            Self::Notice(notice) => match notice.severity {
                Severity::Note => Exit::Done,
                Severity::Changed | Severity::Skipped => Exit::Incomplete,
                Severity::Failed => Exit::Failed,
                Severity::Damaged => Exit::Damaged,
            },
        }
    }
}

/// What to say of a file that did not end well.
pub(super) fn complaint(path: &[u8], ending: Ending) -> Option<Notice> {
    match ending {
        Ending::Whole => None,
        Ending::Changed => Some(Severity::Note.at(path, "it changed while it was being archived")),
        Ending::Unreadable => {
            Some(Severity::Skipped.at(path, "skipped: it could not be read to its end when it was archived"))
        }
        Ending::Damaged => Some(Severity::Damaged.at(path, "lost: some of its content is damaged or missing")),
    }
}

/// What messages call the standard streams.
pub(super) const STDIN: &str = "(standard input)";
pub(super) const STDOUT: &str = "(standard output)";
