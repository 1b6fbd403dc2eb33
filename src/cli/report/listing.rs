//! Writes a verb's results to standard output, as text or as part of the JSON report.
//!
//! A listing may have millions of items, so they are written as they come and not kept in the report.

use std::io::{self, Write};
use std::os::fd::BorrowedFd;

use serde_json::{Map, Value, json};

use super::{Report, StdoutUse};
use crate::cli::problem::Problem;
use crate::cli::text::to_safe_json;
use crate::tree::{self, Blocking};

const BUFFER_LEN: usize = 64 << 10;

/// Writes a verb's whole text to standard output.
pub(crate) fn print_stdout(text: impl AsRef<[u8]>) -> Result<(), Problem> {
    tree::stdout().write_all(text.as_ref()).map_err(Problem::stdout)
}

/// Prints a generated document, or with `--json` puts it in the report's `text` field.
pub(crate) fn print_document(report: &Report, verb: &str, text: &[u8]) -> Result<(), Problem> {
    report.begin(verb, StdoutUse::Listing);
    report.set(json!({ "text": String::from_utf8_lossy(text) }));
    if report.is_json { Ok(()) } else { print_stdout(text) }
}

/// Lines on standard output, or with `--json` the items of a list that opens the report.
pub(crate) struct Listing {
    output: io::BufWriter<Blocking<BorrowedFd<'static>>>,
    is_json: bool,
    is_empty: bool,
}

impl Listing {
    /// `key` is the name of the list in the JSON report.
    pub(crate) fn new(report: &Report, key: &str) -> Result<Self, Problem> {
        let mut output = io::BufWriter::with_capacity(BUFFER_LEN, tree::stdout());
        if report.is_json {
            output.write_all(report.open_json_list(key).as_bytes()).map_err(Problem::stdout)?;
        }
        Ok(Self { output, is_json: report.is_json, is_empty: true })
    }

    /// Writes one item. Only the form that is needed, the line or the JSON object, is built.
    pub(crate) fn add(
        &mut self,
        line: impl FnOnce() -> String,
        item: impl FnOnce() -> Map<String, Value>,
    ) -> Result<(), Problem> {
        let separator = if self.is_empty { "\n" } else { ",\n" };
        self.is_empty = false;
        let written = if self.is_json {
            write!(self.output, "{separator}{}", to_safe_json(&item().into()))
        } else {
            writeln!(self.output, "{}", line())
        };
        written.map_err(Problem::stdout)
    }

    pub(crate) fn flush(&mut self) -> Result<(), Problem> {
        self.output.flush().map_err(Problem::stdout)
    }
}
