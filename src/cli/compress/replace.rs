//! Decides whether `--rm -f` may replace an existing archive.
//!
//! An earlier run with `--rm`, finished or not, may have left that archive as the only copy of its
//! files. So it is replaced only if the new archive holds every one of them, with the same content.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use super::plan::Plan;
use crate::archive::{Depth, Entry, Event, Resources};
use crate::cli::args::ReadArgs;
use crate::cli::probe::format_by_content;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::cli::source::{Reading, Source};
use crate::cli::text::escape;
use crate::container::Input;
use crate::foreign::Format;
use crate::tree::{Output, OutputError, Status};

const HINT: &str = "it may be the only copy of files that --rm has removed; name another archive with -o";

/// The problem with an output, for a run with `--rm`. It never advises `-f`.
pub(super) fn explain_output_error(name: &Path, error: OutputError) -> Problem {
    let is_taken = matches!(error, OutputError::Exists);
    let problem = Problem::output(name, error);
    if is_taken { problem.hint(HINT) } else { problem }
}

/// Fails if `output`, which is complete, would replace an archive that holds anything more.
pub(super) fn check_nothing_is_lost(
    output: &mut Output,
    name: &Path,
    plan: &Plan,
    resources: Resources,
    report: &Report,
) -> Result<(), Problem> {
    let old = output.lock_replaced().map_err(|error| explain_output_error(name, error))?;
    let Some(old) = old else { return Ok(()) };
    let reader = Reader { name, plan, resources, report: report.without_progress() };
    if format_by_content(reader.open(&old)?).is_none() {
        return Ok(());
    }
    let mut new_entries = Vec::new();
    reader.for_each_entry(output.file(), |_, digest| new_entries.push(digest))?;
    new_entries.sort_unstable();

    let mut first_lost = None;
    let compared = reader.for_each_entry(&old, |path, digest| {
        if first_lost.is_none() && new_entries.binary_search(&digest).is_err() {
            first_lost = Some(escape(path));
        }
    });
    let why = match (first_lost, compared) {
        (None, Ok(())) => return Ok(()),
        (Some(path), _) => format!("the {path} that it holds would be lost"),
        (None, Err(Problem::Notice(notice))) => format!("what it holds cannot be checked: {}", notice.message),
        (None, Err(usage)) => return Err(usage),
    };
    Err(Problem::failed(name, format!("not replaced, and nothing was removed: {why}")).hint(HINT))
}

type Digest = [u8; blake3::OUT_LEN];

/// Reads the old and the new archive in the same way.
struct Reader<'a> {
    name: &'a Path,
    plan: &'a Plan,
    resources: Resources,
    report: Report,
}

impl Reader<'_> {
    fn open(&self, file: &Arc<File>) -> Result<Source, Problem> {
        let status = Status::of(&**file).map_err(|error| Problem::io(self.name, "read", error))?;
        Source::new(Input::Seekable(file.clone()), self.name, status)
    }

    /// Calls `found` with the path and the digest of each entry.
    fn for_each_entry(&self, file: &Arc<File>, mut found: impl FnMut(&[u8], Digest)) -> Result<(), Problem> {
        let args = ReadArgs { base: Vec::from_iter(self.plan.args.base.clone()), ..ReadArgs::default() };
        let is_raw = matches!(self.plan.format, Format::Stream(_));
        let reading = Reading::new(Depth::Content, is_raw, self.resources, &args);
        let mut archive = self.open(file)?.read(reading, &self.report)?;
        let mut current: Option<EntryHasher> = None;
        while let Some(event) = archive.next()? {
            match (event, &mut current) {
                (Event::Begin(entry), _) => {
                    if let Some(previous) = current.replace(EntryHasher::new(&entry)) {
                        found(&previous.path, previous.digest());
                    }
                }
                (Event::Data(piece), Some(hasher)) => hasher.add_data(&piece),
                (Event::Hole(len), Some(hasher)) => hasher.add_hole(len),
                (Event::Skipped(what), _) => return Err(Problem::failed(self.name, what)),
                _ => {}
            }
        }
        if let Some(last) = current {
            found(&last.path, last.digest());
        }
        Ok(())
    }
}

/// Hashes an entry's path, type, link target and content.
struct EntryHasher {
    path: Vec<u8>,
    /// Everything but the data. Holes go here by place and length, as they may be terabytes long.
    layout: blake3::Hasher,
    data: blake3::Hasher,
}

impl EntryHasher {
    fn new(entry: &Entry) -> Self {
        let mut layout = blake3::Hasher::new();
        for field in [&entry.path[..], entry.kind.name().as_bytes(), entry.kind.link_target().unwrap_or_default()] {
            layout.update(&field.len().to_le_bytes());
            layout.update(field);
        }
        Self { path: entry.path.clone(), layout, data: blake3::Hasher::new() }
    }

    fn add_data(&mut self, bytes: &[u8]) {
        self.data.update(bytes);
    }

    fn add_hole(&mut self, len: u64) {
        self.layout.update(&self.data.count().to_le_bytes());
        self.layout.update(&len.to_le_bytes());
    }

    fn digest(&self) -> Digest {
        let mut whole = self.layout.clone();
        whole.update(self.data.finalize().as_bytes());
        whole.finalize().into()
    }
}
