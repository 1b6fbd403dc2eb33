//! Everything that a run tells its user: problems, progress, the summary, JSON and the exit code.

use std::io::{self, IsTerminal, Write};
use std::os::fd::BorrowedFd;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde_json::{Map, Value, json};

use super::args::Common;
use super::problem::{Exit, Problem};
use super::progress::{Meter, Progress};
use super::text::{self, defuse, escape, fields, named};
use crate::tree::{self, Blocking, Notify, Severity, Totals};

/// JSON holds the first so many warnings, and counts the rest.
const MAX_KEPT_WARNINGS: usize = 100_000;

/// What a verb puts on standard output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Stdout {
    #[default]
    Nothing,
    /// Lines for people, or with `--json` the report.
    Listing,
    /// An archive or its content, so that JSON moves to standard error.
    Data,
}

#[derive(Default)]
struct State {
    exit: Exit,
    stdout: Stdout,
    progress: Option<Progress>,
    last_hint: Option<String>,
    summary: Option<String>,
    fields: Map<String, Value>,
    /// Each as JSON text, which takes far less memory than a tree of values.
    archives: Option<Vec<String>>,
    warnings: Vec<String>,
    warning_count: u64,
    /// The verb has written the start of the JSON object itself, up to the end of a field.
    is_json_open: bool,
}

#[derive(Clone)]
pub(super) struct Report {
    pub(super) is_json: bool,
    pub(super) is_verbose: bool,
    /// Standard error is a terminal, and `-q` was not given.
    is_chatty: bool,
    is_quiet: bool,
    is_silent: bool,
    started: Instant,
    pub(super) meter: Arc<Meter>,
    state: Arc<Mutex<State>>,
}

impl Report {
    pub(super) fn new(common: &Common) -> Self {
        Self {
            is_json: common.json,
            is_verbose: common.verbose && !common.quiet,
            is_chatty: io::stderr().is_terminal() && !common.quiet,
            is_quiet: common.quiet,
            is_silent: false,
            started: Instant::now(),
            meter: Arc::default(),
            state: Arc::default(),
        }
    }

    /// A report that prints nothing, and whose problems do not reach the exit code.
    pub(super) fn silent() -> Self {
        Self { is_silent: true, is_chatty: false, ..Self::new(&Common::default()) }
    }

    /// A report that shows no progress, for reading that is only a step of the work.
    pub(super) fn without_progress(&self) -> Self {
        Self { meter: Arc::default(), ..self.clone() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn begin(&self, verb: &str, stdout: Stdout) {
        let mut state = self.state();
        state.fields.insert("verb".to_owned(), verb.into());
        state.stdout = stdout;
    }

    /// Starts the bar, unless it would mix with other output on the terminal.
    pub(super) fn show_progress(&self, when_shown: impl FnOnce() + Send + 'static) {
        let mut state = self.state();
        if self.is_chatty && (state.stdout == Stdout::Nothing || !io::stdout().is_terminal()) {
            state.progress = Progress::start(self.meter.clone(), when_shown);
        }
    }

    pub(super) fn end_progress(&self) {
        self.state().progress.take().into_iter().for_each(Progress::finish);
    }

    pub(super) fn notify(&self) -> Notify {
        let report = self.clone();
        Arc::new(move |notice| report.problem(notice.into()))
    }

    pub(super) fn problem(&self, problem: Problem) {
        let mut state = self.state();
        state.exit = state.exit.max(problem.exit());
        let (kind, path, message, hint) = match problem {
            Problem::Usage { message, hint } => ("usage", Vec::new(), message, hint),
            Problem::Notice(notice) => (severity_name(notice.severity), notice.path, notice.message, notice.hint),
        };
        state.warning_count += 1;
        if self.is_json && state.warnings.len() < MAX_KEPT_WARNINGS {
            let mut warning = named("path", &path, json!({ "kind": kind, "message": message, "hint": hint }));
            warning.extend(path.is_empty().then(|| ("path".to_owned(), Value::Null)));
            state.warnings.push(text::json(&warning.into()));
        }
        if self.is_quiet && kind == "note" {
            return;
        }
        let subject = if path.is_empty() { String::new() } else { format!("{}: ", escape(&path)) };
        let mut lines = format!("squash: {subject}{}", defuse(&message));
        // The same advice once is enough for a thousand files.
        if let Some(hint) = hint.filter(|hint| state.last_hint.as_ref() != Some(hint)) {
            lines += &format!("\n  hint: {}", defuse(state.last_hint.insert(hint)));
        }
        self.print(&state, &lines);
    }

    /// A line for `-v`.
    pub(super) fn detail(&self, line: impl FnOnce() -> String) {
        if self.is_verbose {
            self.print(&self.state(), &line());
        }
    }

    fn print(&self, state: &State, lines: &str) {
        if self.is_silent || self.is_json && state.stdout == Stdout::Data {
            return;
        }
        // There is nowhere to report that standard error failed; the exit code still tells.
        let print = || _ = tree::stderr().write_all(format!("{lines}\n").as_bytes());
        match &state.progress {
            Some(progress) => progress.suspend(print),
            None => print(),
        }
    }

    pub(super) fn raise_exit(&self, exit: Exit) {
        let mut state = self.state();
        state.exit = state.exit.max(exit);
    }

    /// Adds the fields of `object` to the JSON report.
    pub(super) fn set(&self, object: Value) {
        self.state().fields.extend(fields(object));
    }

    /// Adds an item to the JSON report's `archives`.
    pub(super) fn add_archive(&self, archive: impl FnOnce() -> Map<String, Value>) {
        if self.is_json {
            let archive = text::json(&archive().into());
            self.state().archives.get_or_insert_default().push(archive);
        }
    }

    /// The totals over all archives, for JSON.
    pub(super) fn set_counts(&self, totals: Totals, archive_bytes: u64) {
        self.set(totals_json(totals, archive_bytes));
        self.state().archives.get_or_insert_default();
    }

    /// The same, and for the line that ends a run on a terminal.
    pub(super) fn set_totals(&self, totals: Totals, archive_bytes: u64, summary: impl FnOnce(&str, &str) -> String) {
        self.set_counts(totals, archive_bytes);
        let seconds = self.started.elapsed().as_secs_f64();
        let content = format!("{}, {}", text::count(totals.files, "file", "files"), text::size(totals.bytes));
        let time = format!("{seconds:.2} s, {}/s", text::size((totals.bytes as f64 / seconds) as u64));
        self.summarise(summary(&content, &time));
    }

    /// Sets the line that ends a good run on a terminal.
    pub(super) fn summarise(&self, summary: String) {
        self.state().summary = Some(summary);
    }

    /// Starts the JSON report with a list that the verb writes itself, because it may be long.
    pub(super) fn open_json_list(&self, key: &str) -> String {
        self.state().is_json_open = true;
        format!("{{\"{key}\":[")
    }

    pub(super) fn finish(self) -> Exit {
        self.end_progress();
        let mut state = self.state();
        if let Some(summary) = state.summary.take().filter(|_| self.is_chatty && state.exit <= Exit::Incomplete) {
            self.print(&state, &summary);
        }
        if !self.is_json {
            return state.exit;
        }
        let mut object = std::mem::take(&mut state.fields);
        let seconds = (self.started.elapsed().as_secs_f64() * 1e6).round() / 1e6;
        object.extend(fields(
            json!({ "exit": state.exit.code(), "seconds": seconds, "warning_count": state.warning_count }),
        ));
        let object = text::json(&object.into());
        let start = if state.is_json_open { "]," } else { "{" };
        let archives = state.archives.take().map(|archives| format!(",\"archives\":[{}]", archives.join(",")));
        let (middle, warnings) = (&object[1..object.len() - 1], state.warnings.join(","));
        let document = format!("{start}{middle}{},\"warnings\":[{warnings}]}}\n", archives.unwrap_or_default());
        let written = match state.stdout {
            Stdout::Data => tree::stderr().write_all(document.as_bytes()),
            _ => tree::stdout().write_all(document.as_bytes()),
        };
        drop(state);
        written.unwrap_or_else(|error| self.problem(Problem::stdout(error)));
        self.state().exit
    }
}

pub(super) fn totals_json(totals: Totals, archive_bytes: u64) -> Value {
    let Totals { entries, files, directories, bytes } = totals;
    json!({ "entries": entries, "files": files, "directories": directories, "bytes": bytes, "archive_bytes": archive_bytes })
}

fn severity_name(severity: Severity) -> &'static str {
    match severity {
        Severity::Note => "note",
        Severity::Changed => "changed",
        Severity::Skipped => "skipped",
        Severity::Failed => "failed",
        Severity::Damaged => "damaged",
    }
}

/// Writes a verb's whole text to standard output.
pub(super) fn print(text: impl AsRef<[u8]>) -> Result<(), Problem> {
    tree::stdout().write_all(text.as_ref()).map_err(Problem::stdout)
}

/// Lines on standard output, or with `--json` the items of a list that opens the report.
pub(super) struct Listing {
    output: io::BufWriter<Blocking<BorrowedFd<'static>>>,
    is_json: bool,
    is_empty: bool,
}

impl Listing {
    pub(super) fn new(report: &Report, key: &str) -> Result<Self, Problem> {
        let mut output = io::BufWriter::with_capacity(64 << 10, tree::stdout());
        if report.is_json {
            output.write_all(report.open_json_list(key).as_bytes()).map_err(Problem::stdout)?;
        }
        Ok(Self { output, is_json: report.is_json, is_empty: true })
    }

    pub(super) fn add(
        &mut self,
        line: impl FnOnce() -> String,
        item: impl FnOnce() -> Map<String, Value>,
    ) -> Result<(), Problem> {
        let separator = if std::mem::take(&mut self.is_empty) { "\n" } else { ",\n" };
        let written = match self.is_json {
            true => write!(self.output, "{separator}{}", text::json(&item().into())),
            false => writeln!(self.output, "{}", line()),
        };
        written.map_err(Problem::stdout)
    }

    pub(super) fn flush(&mut self) -> Result<(), Problem> {
        self.output.flush().map_err(Problem::stdout)
    }
}
