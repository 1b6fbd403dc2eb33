//! `squash x`

mod disk;
mod dry_run;
mod salvage;
mod stream;

use std::path::Path;

use self::disk::DiskSink;
use self::dry_run::DryRunSink;
pub(super) use self::salvage::apply_parity;
use self::stream::StreamSink;
use super::Context;
use super::args::ExtractArgs;
use super::destination::destination;
use super::problem::Problem;
use super::report::Stdout;
use super::selection::{Heirs, Selection};
use super::source::{Archive, Reading, Source, Sums, archives_or_stdin, is_dash, status_of};
use super::text::{escape, size};
use crate::archive::{Depth, Ending, Entry, EntryKind, Event, Selector, SharedBytes, Tolerance};
use crate::container::{ArchiveFlags, Input};
use crate::foreign::detect;
use crate::tree::{Destination, FileSet};

/// `--max-output` also bounds the weight of the entries themselves, but not below this.
const LEAST_DESCRIBED_LIMIT: u64 = 1 << 20;

/// Where entries go.
trait Sink {
    /// The entries that follow come from another archive than those so far.
    fn next_archive(&mut self) {}
    /// Takes a directory that was not asked for, in case something below it is.
    fn offer_parent(&mut self, _entry: Entry) {}
    fn begin(&mut self, entry: Entry, archive: &Archive) -> Result<(), Problem>;
    fn data(&mut self, piece: SharedBytes) -> Result<(), Problem>;
    fn hole(&mut self, len: u64) -> Result<(), Problem>;
    /// So many bytes of the open file are lost.
    fn gap(&mut self, len: u64);
    fn end(&mut self, path: &[u8], ending: Ending);
    /// Whether it can take no more, having said why.
    fn is_stopped(&self) -> bool;
    /// `is_complete` is false if an archive could not be read to its end.
    fn finish(self: Box<Self>, is_complete: bool) -> Result<(), Problem>;
}

struct Extraction<'a> {
    args: &'a ExtractArgs,
    context: &'a Context,
    selection: Selection<'a>,
    /// The files of the archives, and of the bases found so far.
    inputs: FileSet,
    sink: Option<Box<dyn Sink>>,
    sums: Sums,
    written: u64,
    /// What the entries' names and attributes come to.
    described: u64,
    has_written_entry: bool,
    has_missed_entry: bool,
}

pub(super) fn run(args: &ExtractArgs, context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    let may_use_stdout = match (&args.output, &args.directory) {
        (Some(output), _) => destination(output) == Destination::Stdout,
        (None, directory) => args.stdout || directory.is_none() && args.archives.iter().all(|path| is_dash(path)),
    };
    let stdout = match (args.dry_run, may_use_stdout) {
        (true, _) => Stdout::Listing,
        (false, true) => Stdout::Data,
        (false, false) => Stdout::Nothing,
    };
    report.begin("extract", stdout);
    if args.skip_existing && context.force {
        return Err(Problem::usage("-f replaces existing files, and --skip-existing keeps them: choose one"));
    }
    let selection = Selection::new(&args.only);
    let paths = archives_or_stdin(&args.archives, context)?;
    let inputs = FileSet::default();
    paths.iter().chain(&args.read.base).flat_map(|path| status_of(path)).for_each(|status| inputs.insert(status.id));
    let mut extraction = Extraction {
        args,
        context,
        selection,
        inputs,
        sink: None,
        sums: Sums::default(),
        written: 0,
        described: 0,
        has_written_entry: false,
        has_missed_entry: false,
    };
    let mut is_complete = true;
    for path in &paths {
        if let Err(problem) = extraction.extract(path, may_use_stdout) {
            report.problem(problem);
            is_complete = false;
        }
        if extraction.is_over_limit() || extraction.sink.as_ref().is_some_and(|sink| sink.is_stopped()) {
            is_complete = false;
            break;
        }
    }
    if is_complete {
        is_complete = extraction.selection.report_unmatched(report) && !extraction.has_missed_entry;
        if extraction.sums.totals.entries > 0 && !extraction.has_written_entry && is_complete {
            report.problem(Problem::failed(Path::new("--strip-components"), "it leaves nothing of any path"));
            is_complete = false;
        }
    }
    let finished = extraction.sink.map_or(Ok(()), |sink| sink.finish(is_complete));
    let Sums { totals, archive_bytes } = extraction.sums;
    report.set_totals(totals, archive_bytes, |content, time| format!("{content} from {}, {time}", size(archive_bytes)));
    finished
}

impl Extraction<'_> {
    fn extract(&mut self, path: &Path, may_use_stdout: bool) -> Result<(), Problem> {
        let mut archive = self.open(path)?;
        let mut sink = match self.sink.take() {
            Some(mut sink) => {
                sink.next_archive();
                sink
            }
            None => self.choose_sink(&archive, may_use_stdout)?,
        };
        let pumped = self.pump(&mut archive, &mut *sink);
        archive.tally(&mut self.sums);
        self.sink = Some(sink);
        pumped
    }

    fn open(&self, path: &Path) -> Result<Archive, Problem> {
        let (args, resources) = (self.args, self.context.resources);
        let mut source = Source::open(path)?;
        let mut reading =
            Reading { inputs: self.inputs.clone(), ..Reading::new(Depth::Content, args.raw, resources, &args.read) };
        reading.owners = args.owners.owners();
        if args.salvage {
            reading.tolerance = Tolerance::Salvage;
            let storage;
            (source, storage) = source.make_seekable()?;
            // Parity that is found in another format belongs to one of its members.
            if !matches!(detect(&mut source.input), Ok(Some(_))) {
                let mended = apply_parity(storage, &source.label, resources.memory, &self.context.report);
                source.input = Input::Seekable(mended);
            }
        }
        let heirs = self.selection.find_heirs(|| source.preview(resources));
        reading.selector = self.selection.selector(source.stream_name(reading.layers), heirs).map(with_directories);
        source.read(reading, &self.context.report)
    }

    fn choose_sink(&self, archive: &Archive, may_use_stdout: bool) -> Result<Box<dyn Sink>, Problem> {
        let (args, context) = (self.args, self.context);
        if args.dry_run {
            return Ok(Box::new(DryRunSink::new(args, context, self.inputs.clone())?));
        }
        let destination = match &args.output {
            Some(output) => destination(output),
            None if args.stdout || may_use_stdout && archive.flags.contains(ArchiveFlags::SINGLE) => {
                Destination::Stdout
            }
            None => {
                context.report.begin("extract", Stdout::Nothing);
                return Ok(Box::new(DiskSink::new(args, context, self.inputs.clone())));
            }
        };
        Ok(Box::new(StreamSink::open(&destination, args, context, self.inputs.clone())?))
    }

    fn is_over_limit(&self) -> bool {
        self.args
            .max_output
            .is_some_and(|limit| self.written > limit || self.described > limit.max(LEAST_DESCRIBED_LIMIT))
    }

    fn spend(&mut self, len: u64, archive: &Archive) -> Result<(), Problem> {
        self.written = self.written.saturating_add(len);
        match self.args.max_output.filter(|_| self.is_over_limit()) {
            Some(limit) => Err(Problem::failed(
                &archive.label,
                format!("stopped: it holds more than the {limit} bytes of --max-output"),
            )),
            None => Ok(()),
        }
    }

    fn pump(&mut self, archive: &mut Archive, sink: &mut dyn Sink) -> Result<(), Problem> {
        // `None` while the content belongs to an entry that was stripped away.
        let mut open = None;
        let mut is_selected = self.selection.selector(Vec::new(), Heirs::new());
        while let Some(event) = archive.next()?.filter(|_| !sink.is_stopped()) {
            match (event, &open) {
                (Event::Begin(mut entry), _) => {
                    open = None;
                    if entry.kind == EntryKind::Directory
                        && is_selected.as_mut().is_some_and(|select| !select(&mut entry))
                    {
                        // The report counts only what was asked for.
                        archive.totals.entries -= 1;
                        archive.totals.directories -= 1;
                        if strip(&mut entry, self.args.strip_components) {
                            sink.offer_parent(*entry);
                        }
                        continue;
                    }
                    self.described += entry.memory() as u64;
                    self.spend(0, archive)?;
                    if let Some(notice) = self.selection.complaint(&entry) {
                        self.context.report.problem(notice.into());
                        self.has_missed_entry = true;
                    } else if archive.is_in_stream || strip(&mut entry, self.args.strip_components) {
                        let path = open.insert(entry.path.clone());
                        self.context.report.detail(|| escape(path));
                        self.has_written_entry = true;
                        sink.begin(*entry, archive)?;
                    }
                }
                (Event::Data(piece), Some(_)) => {
                    self.spend(piece.len() as u64, archive).and_then(|()| sink.data(piece))?
                }
                (Event::Hole(len), Some(_)) => self.spend(len, archive).and_then(|()| sink.hole(len))?,
                (Event::Unread(len, _), Some(_)) => sink.gap(len),
                (Event::End(ending), Some(path)) => sink.end(path, ending),
                _ => {}
            }
        }
        Ok(())
    }
}

/// Lets all directories through as well, since any may be the parent of a selected entry.
fn with_directories(mut select: Selector) -> Selector {
    Box::new(move |entry| select(entry) || entry.kind == EntryKind::Directory)
}

/// Drops the first `count` components of the entry's paths. Returns whether anything is left.
fn strip(entry: &mut Entry, count: usize) -> bool {
    let strip = |path: &mut Vec<u8>| {
        let names: Vec<_> = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty()).skip(count).collect();
        *path = names.join(&b'/');
    };
    if count > 0 {
        strip(&mut entry.path);
        if let EntryKind::HardLink(first) = &mut entry.kind {
            strip(first);
        }
    }
    count == 0 || !entry.path.is_empty()
}
