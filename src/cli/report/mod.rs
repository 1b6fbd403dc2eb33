//! Collects and prints everything that a run tells its user.
//!
//! Problems go to standard error as they happen, and the worst one decides the exit code. The summary line, or
//! with `--json` one JSON object, is printed by [`Report::finish`]. Clones of a [`Report`] share their state, so
//! any thread can report.

mod listing;
mod progress;

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde_json::{Map, Value, json};

pub(crate) use self::listing::{Listing, print_document, print_stdout};
use self::progress::{ProgressCounters, ProgressDisplay};
use super::args::CommonArgs;
use super::problem::{ExitStatus, Problem, ProblemKind};
use super::text::{escape, escape_controls, format_count, format_size, into_fields, named_object, to_safe_json};

use crate::foreign::Format;
use crate::tree::{self, Notify, Severity, Totals};

/// The JSON report lists at most this many warnings, and only counts the rest.
const MAX_KEPT_WARNINGS: usize = 100_000;

/// What a verb puts on standard output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum StdoutUse {
    #[default]
    Nothing,
    /// Lines for people, or with `--json` the report.
    Listing,
    /// An archive or its content, so that JSON moves to standard error.
    Data,
}

#[derive(Default)]
struct ReportState {
    exit: ExitStatus,
    /// Problems no longer raise `exit`.
    is_exit_settled: bool,
    stdout: StdoutUse,
    progress: Option<ProgressDisplay>,
    last_hint: Option<String>,
    summary: Option<String>,
    /// The top-level fields of the JSON report.
    fields: Map<String, Value>,
    /// Archives and warnings are kept as JSON text, which takes far less memory than a tree of values.
    archives: Option<Vec<String>>,
    warnings: Vec<String>,
    warning_count: u64,
    /// The verb has written the start of the JSON object itself, up to the end of a field.
    is_json_open: bool,
}

#[derive(Clone)]
pub(crate) struct Report {
    pub(crate) is_json: bool,
    pub(crate) is_verbose: bool,
    /// Standard error is a terminal, and `-q` was not given.
    is_interactive: bool,
    is_quiet: bool,
    /// Nothing at all is printed.
    is_silent: bool,
    started: Instant,
    pub(crate) counters: Arc<ProgressCounters>,
    state: Arc<Mutex<ReportState>>,
}

impl Report {
    pub(crate) fn new(common: &CommonArgs) -> Self {
        Self {
            is_json: common.json,
            is_verbose: common.verbose && !common.quiet,
            is_interactive: io::stderr().is_terminal() && !common.quiet,
            is_quiet: common.quiet,
            is_silent: false,
            started: Instant::now(),
            counters: Arc::default(),
            state: Arc::default(),
        }
    }

    /// A report that prints nothing, and whose problems do not reach the exit code.
    pub(crate) fn silent() -> Self {
        Self { is_silent: true, is_interactive: false, ..Self::new(&CommonArgs::default()) }
    }

    /// A report that shows no progress, for reading that is only a step of the work.
    pub(crate) fn without_progress(&self) -> Self {
        Self { counters: Arc::default(), ..self.clone() }
    }

    fn state(&self) -> MutexGuard<'_, ReportState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Records the verb, and what it puts on standard output. A later call replaces both.
    pub(crate) fn begin(&self, verb: &str, stdout: StdoutUse) {
        let mut state = self.state();
        state.fields.insert("verb".to_owned(), verb.into());
        state.stdout = stdout;
    }

    /// Starts the progress bar, unless it would mix with other output on the terminal. See
    /// [`ProgressDisplay::start`] for `when_shown`.
    pub(crate) fn show_progress(&self, when_shown: impl FnOnce() + Send + 'static) {
        let mut state = self.state();
        if self.is_interactive && (state.stdout == StdoutUse::Nothing || !io::stdout().is_terminal()) {
            state.progress = ProgressDisplay::start(self.counters.clone(), when_shown);
        }
    }

    pub(crate) fn end_progress(&self) {
        if let Some(progress) = self.state().progress.take() {
            progress.finish();
        }
    }

    /// A callback through which the `tree` layer reports its notices here.
    pub(crate) fn notify(&self) -> Notify {
        let report = self.clone();
        Arc::new(move |notice| report.problem(notice.into()))
    }

    /// Prints a problem, keeps it for the JSON report, and lets it raise the exit code.
    pub(crate) fn problem(&self, problem: Problem) {
        let message = problem.message();
        let Problem { kind, path, hint, .. } = problem;
        let mut state = self.state();
        if !state.is_exit_settled {
            state.exit = state.exit.max(kind.exit_status());
        }
        state.warning_count += 1;
        if self.is_json && state.warnings.len() < MAX_KEPT_WARNINGS {
            let details = json!({ "kind": kind.name(), "message": message, "hint": hint });
            let mut warning = named_object("path", &path, details);
            if path.is_empty() {
                warning.insert("path".to_owned(), Value::Null);
            }
            state.warnings.push(to_safe_json(&warning.into()));
        }
        if self.is_quiet && kind == ProblemKind::Runtime(Severity::Note) {
            return;
        }
        let subject = if path.is_empty() { String::new() } else { format!("{}: ", escape(&path)) };
        let mut lines = format!("squash: {subject}{}", escape_controls(&message));
        // Many files in a row may have the same problem, so a hint is not repeated.
        if let Some(hint) = hint.filter(|hint| state.last_hint.as_ref() != Some(hint)) {
            lines += &format!("\n  hint: {}", escape_controls(&hint));
            state.last_hint = Some(hint);
        }
        self.print(&state, &lines);
    }

    /// Prints a line if `-v` was given.
    pub(crate) fn detail(&self, line: impl FnOnce() -> String) {
        if self.is_verbose {
            self.print(&self.state(), &line());
        }
    }

    /// Prints a line for someone who is watching: on a terminal, or if `-v` was given.
    pub(crate) fn status(&self, line: impl FnOnce() -> String) {
        if self.is_interactive || self.is_verbose {
            self.print(&self.state(), &line());
        }
    }

    fn print(&self, state: &ReportState, lines: &str) {
        let is_json_on_stderr = self.is_json && state.stdout == StdoutUse::Data;
        if self.is_silent || is_json_on_stderr {
            return;
        }
        // There is nowhere to report that standard error failed; the exit code still tells.
        let print = || _ = tree::stderr().write_all(format!("{lines}\n").as_bytes());
        match &state.progress {
            Some(progress) => progress.suspend(print),
            None => print(),
        }
    }

    /// The run has done its job, whatever problems it has named or will name. Only [`Self::raise_exit`] changes that.
    pub(crate) fn settle_exit(&self) {
        let mut state = self.state();
        state.exit = ExitStatus::Done;
        state.is_exit_settled = true;
    }

    /// Makes the exit status at least as bad as `exit`.
    pub(crate) fn raise_exit(&self, exit: ExitStatus) {
        let mut state = self.state();
        state.exit = state.exit.max(exit);
    }

    /// Adds the fields of `object` to the JSON report.
    pub(crate) fn set(&self, object: Value) {
        self.state().fields.extend(into_fields(object));
    }

    /// Adds an item to the JSON report's `archives`.
    pub(crate) fn add_archive(&self, archive: impl FnOnce() -> Map<String, Value>) {
        if self.is_json {
            let archive = to_safe_json(&archive().into());
            self.state().archives.get_or_insert_default().push(archive);
        }
    }

    /// Puts the totals over all archives in the JSON report.
    pub(crate) fn set_counts(&self, totals: Totals, archive_bytes: u64) {
        self.set(totals_json(totals, archive_bytes));
        self.state().archives.get_or_insert_default();
    }

    /// As [`Self::set_counts`], and also sets the summary line. `summary` gets two phrases to build it from,
    /// such as "3 files, 1.2 MB" and "0.10 s, 12.0 MB/s".
    pub(crate) fn set_totals(&self, totals: Totals, archive_bytes: u64, summary: impl FnOnce(&str, &str) -> String) {
        self.set_counts(totals, archive_bytes);
        let seconds = self.started.elapsed().as_secs_f64();
        let content = format!("{}, {}", format_count(totals.files, "file", "files"), format_size(totals.bytes));
        let time = format!("{seconds:.2} s, {}/s", format_size((totals.bytes as f64 / seconds) as u64));
        self.set_summary(summary(&content, &time));
    }

    /// Sets the line that ends a good run on a terminal.
    pub(crate) fn set_summary(&self, summary: String) {
        self.state().summary = Some(summary);
    }

    /// Starts the JSON report with a list that the verb writes itself, because it may be long.
    fn open_json_list(&self, key: &str) -> String {
        self.state().is_json_open = true;
        format!("{{\"{key}\":[")
    }

    /// Prints the summary line and the JSON report, where those are wanted, and returns the exit status.
    pub(crate) fn finish(self) -> ExitStatus {
        self.end_progress();
        let mut state = self.state();
        let is_summary_wanted = self.is_interactive && state.exit <= ExitStatus::Incomplete;
        if let Some(summary) = state.summary.take().filter(|_| is_summary_wanted) {
            self.print(&state, &summary);
        }
        if !self.is_json {
            return state.exit;
        }
        let document = self.json_document(&mut state);
        let written = match state.stdout {
            StdoutUse::Data => tree::stderr().write_all(document.as_bytes()),
            _ => tree::stdout().write_all(document.as_bytes()),
        };
        drop(state);
        if let Err(error) = written {
            self.problem(Problem::stdout(error));
        }
        self.state().exit
    }

    /// The JSON report, or the rest of it if a [`Listing`] has written its start. It is joined as text,
    /// because the archives and warnings are kept as text.
    fn json_document(&self, state: &mut ReportState) -> String {
        let microseconds = (self.started.elapsed().as_secs_f64() * 1e6).round();
        let mut fields = std::mem::take(&mut state.fields);
        fields.insert("exit".to_owned(), state.exit.code().into());
        fields.insert("seconds".to_owned(), (microseconds / 1e6).into());
        fields.insert("warning_count".to_owned(), state.warning_count.into());
        let object = to_safe_json(&fields.into());
        let without_braces = &object[1..object.len() - 1];

        let mut document = String::from(if state.is_json_open { "]," } else { "{" });
        document += without_braces;
        if let Some(archives) = state.archives.take() {
            document += &format!(",\"archives\":[{}]", archives.join(","));
        }
        document += &format!(",\"warnings\":[{}]}}\n", state.warnings.join(","));
        document
    }
}

pub(crate) fn totals_json(totals: Totals, archive_bytes: u64) -> Value {
    let Totals { entries, files, directories, bytes } = totals;
    json!({ "entries": entries, "files": files, "directories": directories, "bytes": bytes, "archive_bytes": archive_bytes })
}

/// The counts over all the archives of a run.
#[derive(Default)]
pub(crate) struct RunTotals {
    pub(crate) totals: Totals,
    pub(crate) archive_bytes: u64,
}

/// What the JSON report says of an archive that has been read, besides its counts.
pub(crate) struct ReadArchive<'a> {
    pub(crate) label: &'a Path,
    pub(crate) format: Format,
    pub(crate) is_encrypted: bool,
    /// The file names of its bases.
    pub(crate) bases: &'a [Vec<u8>],
    pub(crate) len: u64,
}

impl RunTotals {
    /// Counts an archive, and adds it to the JSON report.
    pub(crate) fn add_archive(&mut self, archive: ReadArchive, totals: Totals, report: &Report) {
        self.totals.add(totals);
        self.archive_bytes += archive.len;
        report.add_archive(|| {
            let bases: Vec<_> = archive.bases.iter().map(|base| named_object("path", base, json!(null))).collect();
            let fields =
                json!({ "format": archive.format.extension(), "bases": bases, "encrypted": archive.is_encrypted });
            let mut object = named_object("path", tree::bytes_of(archive.label), fields);
            object.extend(into_fields(totals_json(totals, archive.len)));
            object
        });
    }
}
