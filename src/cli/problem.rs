//! The command line's error type, and the exit codes.
//!
//! A [`Problem`] holds its message as an [`anyhow::Error`], to which each caller can add what it was doing.
//! Around that it keeps what scripts and users rely on: the kind, which decides the exit code, the path
//! concerned, and a hint.

use std::io;
use std::path::Path;
use std::process::ExitCode;

use crate::archive::{Ending, Error};
use crate::container::encryption::KeyKinds;
use crate::tree::{Notice, OutputError, Severity, bytes_of, die_by_sigpipe, reason};

/// How a run ended, ordered from best to worst. A run with several problems exits with the worst.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum ExitStatus {
    #[default]
    Done,
    Incomplete,
    Different,
    Failed,
    Damaged,
    Usage,
}

impl ExitStatus {
    pub(crate) fn code(self) -> u8 {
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

impl From<ExitStatus> for ExitCode {
    fn from(status: ExitStatus) -> Self {
        Self::from(status.code())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProblemKind {
    /// The command line is wrong.
    Usage,
    /// Something happened during the work.
    Runtime(Severity),
}

impl ProblemKind {
    /// The `kind` of a warning in the JSON report.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Usage => "usage",
            Self::Runtime(Severity::Note) => "note",
            Self::Runtime(Severity::Changed) => "changed",
            Self::Runtime(Severity::Skipped) => "skipped",
            Self::Runtime(Severity::Failed) => "failed",
            Self::Runtime(Severity::Damaged) => "damaged",
        }
    }

    pub(crate) fn exit_status(self) -> ExitStatus {
        match self {
            Self::Usage => ExitStatus::Usage,
            Self::Runtime(Severity::Note) => ExitStatus::Done,
            Self::Runtime(Severity::Changed | Severity::Skipped) => ExitStatus::Incomplete,
            Self::Runtime(Severity::Failed) => ExitStatus::Failed,
            Self::Runtime(Severity::Damaged) => ExitStatus::Damaged,
        }
    }
}

/// An error, a warning or a note for the user.
#[derive(Debug)]
pub(crate) struct Problem {
    pub(crate) kind: ProblemKind,
    /// The file or entry concerned. It is empty if there is none.
    pub(crate) path: Vec<u8>,
    pub(crate) error: anyhow::Error,
    /// What the user can try.
    pub(crate) hint: Option<String>,
}

impl From<Notice> for Problem {
    fn from(notice: Notice) -> Self {
        let error = anyhow::Error::msg(notice.message);
        Self { kind: ProblemKind::Runtime(notice.severity), path: notice.path, error, hint: notice.hint }
    }
}

impl Problem {
    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ProblemKind::Usage, path: Vec::new(), error: anyhow::Error::msg(message.into()), hint: None }
    }

    /// A failure that concerns `path`.
    pub(crate) fn from_error(path: &Path, error: anyhow::Error) -> Self {
        Self { kind: ProblemKind::Runtime(Severity::Failed), path: bytes_of(path).to_vec(), error, hint: None }
    }

    pub(crate) fn failed(path: &Path, message: impl Into<String>) -> Self {
        Self::from_error(path, anyhow::Error::msg(message.into()))
    }

    /// `action` is what could not be done, such as "read". For writing, use [`Self::write`].
    pub(crate) fn io(path: &Path, action: &str, error: io::Error) -> Self {
        Self::failed(path, reason(error)).context(format!("cannot {action}"))
    }

    /// A failed write. If the reader has closed the pipe, the process ends here by SIGPIPE, as other filters do.
    pub(crate) fn write(path: &Path, error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe {
            die_by_sigpipe();
        }
        Self::io(path, "write", error)
    }

    /// A failed write to standard output.
    pub(crate) fn stdout(error: io::Error) -> Self {
        Self::write(Path::new(STDOUT), error)
    }

    /// An error from reading or writing the archive at `path`.
    pub(crate) fn archive(path: &Path, error: Error) -> Self {
        let damaged = |message: String| Self::from(Severity::Damaged.at(bytes_of(path), message));
        match error {
            Error::Read(error) => Self::io(path, "read", error),
            Error::Write(error) => Self::write(path, error),
            Error::Damaged(damage) => damaged(damage.to_string()),
            Error::NotAnArchive => damaged(error.to_string()).hint(
                "squash reads .sq, tar, zip, 7z, gzip, bzip2, xz, zstd, lz4, lzip, lzma and .Z; 'squash c' compresses",
            ),
            Error::Key(error) => Self::from_error(path, error.clone().into()).hint(match error.needed {
                KeyKinds::PASSPHRASE => "--passphrase asks for it, and --passphrase-file FILE reads it",
                _ => "-i FILE names the private key",
            }),
            Error::Memory { .. } => Self::failed(path, error.to_string()).hint("--memory SIZE raises the limit"),
            Error::Base(_) => Self::failed(path, error.to_string())
                .hint("bases are looked for beside the archive, and where --base says"),
            Error::Newer(_) | Error::Unsupported(_) | Error::Limit(_) => Self::failed(path, error.to_string()),
        }
    }

    /// An error from opening or publishing the output at `path`.
    pub(crate) fn output(path: &Path, error: OutputError) -> Self {
        let failed = Self::failed(path, error.to_string());
        match error {
            OutputError::Exists => failed.hint("-f replaces it"),
            OutputError::IsInput => failed.hint("name another output with -o"),
            OutputError::IsDisk => failed.hint("-f writes over what it holds"),
            OutputError::Io(error) => Self::write(path, error),
        }
    }

    /// Sets the hint, in place of any earlier one.
    pub(crate) fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Puts `context` and a colon before the message.
    pub(crate) fn context(self, context: impl Into<String>) -> Self {
        Self { error: self.error.context(context.into()), ..self }
    }

    /// The message on one line, with the outermost context first.
    pub(crate) fn message(&self) -> String {
        format!("{:#}", self.error)
    }
}

/// What to tell the user about a file whose content ended in this way. A whole file needs no notice.
pub(crate) fn ending_notice(path: &[u8], ending: Ending) -> Option<Notice> {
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
pub(crate) const STDIN: &str = "(standard input)";
pub(crate) const STDOUT: &str = "(standard output)";

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn context_goes_before_the_message_and_keeps_the_exit_code() {
        let problem = Problem::io(Path::new("a.sq"), "read", io::Error::other("no disk")).context("not written");
        assert_eq!(problem.message(), "not written: cannot read: no disk");
        assert_eq!(problem.kind.exit_status().code(), 1);
    }
}
