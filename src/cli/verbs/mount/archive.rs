//! Opens an archive for a mount, and reads its entries into the tree that is shown.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::archive::{
    BasePool, Ending, Entry, Error, Resources, ScanItem, SeekableArchive, SeekableFiles, StoredFile, Tolerance,
};
use crate::cli::args::MountArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::ArchiveFile;
use crate::cli::input::archive_reader::{NAMES_LOST, NOT_ENCRYPTED};
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::parity::apply_parity;
use crate::cli::problem::{Problem, ending_notice};
use crate::cli::report::{ReadArchive, Report, RunTotals};
use crate::container::{Keys, MAGIC};
use crate::foreign::{Format, Layers, detect};
use crate::tree::{
    AllowedReaders, FileStatus, OwnerPolicy, Severity, Totals, TreeBuilder, TreeOptions, VirtualTree, bytes_of,
};

/// What is common to all the archives of a mount.
pub(super) struct ArchiveLoader {
    keys: Keys,
    tolerance: Tolerance,
    owners: OwnerPolicy,
    bases: Arc<BasePool>,
    pub(super) resources: Resources,
    pub(super) report: Report,
}

/// An archive whose file is open, and whose blocks have been found.
pub(super) struct OpenedArchive {
    pub(super) label: PathBuf,
    len: u64,
    status: FileStatus,
    stream_name: Vec<u8>,
    archive: SeekableArchive,
}

/// An archive whose entries are in memory.
pub(super) struct LoadedArchive {
    pub(super) label: PathBuf,
    pub(super) tree: VirtualTree<StoredFile>,
    pub(super) files: SeekableFiles,
    pub(super) totals: Totals,
}

/// An archive's entries may be read again after they have left memory. Their problems are named only the first time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Reading {
    First,
    Repeated,
}

impl ArchiveLoader {
    /// Bases are looked for in `directory`, and where the arguments say.
    pub(super) fn new(args: &MountArgs, directory: &Path, keys: &Keys, context: &RunContext) -> Self {
        let opener = BaseOpener::new(context.resources, keys);
        // The search goes by the directory of the path that it is given, and not by its name.
        let beside = directory.join("archive.sq");
        let (tolerance, find_base) = if args.salvage {
            (Tolerance::Salvage, opener.salvaging_finder(&beside, &args.base, context.report.clone()))
        } else {
            (Tolerance::Strict, opener.finder(&beside, &args.base))
        };
        Self {
            keys: keys.clone(),
            tolerance,
            owners: args.owners.owners(),
            bases: BasePool::new(find_base),
            resources: context.resources,
            report: context.report.clone(),
        }
    }

    pub(super) fn keys(&self) -> &Keys {
        &self.keys
    }

    /// How to show what the file with `status` holds.
    pub(super) fn tree_options(&self, status: &FileStatus) -> TreeOptions {
        TreeOptions { owners: self.owners, default_time: status.modified }
    }

    pub(super) fn open(&self, mut source: ArchiveFile) -> Result<OpenedArchive, Problem> {
        let label = source.label.clone();
        let is_squash = source.input.peek(MAGIC.len()).is_ok_and(|head| head == MAGIC);
        if !is_squash && !matches!(detect(&mut source.input), Ok(None)) {
            return Err(Problem::failed(&label, "only squash's own format can be mounted")
                .hint("'squash repack -o NEW.sq ARCHIVE' converts it"));
        }
        let (source, mut storage) = source.make_seekable()?;
        if self.tolerance == Tolerance::Salvage {
            storage = apply_parity(storage, &label, self.resources.memory, &self.report);
        }
        let len = storage.size().map_err(|error| Problem::io(&label, "read", error))?;
        let archive = SeekableArchive::open(storage, &self.keys, self.tolerance);
        let archive = archive.map_err(|error| self.explain(&label, error))?;
        if !archive.is_encrypted() && !self.keys.is_empty() {
            self.report.problem(Severity::Note.at(bytes_of(&label), NOT_ENCRYPTED).into());
        }
        Ok(OpenedArchive { label, len, status: source.status, stream_name: source.stream_name(Layers::All), archive })
    }

    /// Reads the entries, which may take up to `memory_limit` bytes.
    pub(super) fn load(
        &self,
        opened: &OpenedArchive,
        memory_limit: u64,
        reading: Reading,
    ) -> Result<LoadedArchive, Problem> {
        let report = if reading == Reading::First { self.report.clone() } else { Report::silent() };
        self.read_entries(opened, memory_limit, &report).map_err(|error| match error {
            Error::Limit(_) => Problem::archive(&opened.label, error).hint("--memory SIZE raises the limit"),
            _ => self.explain(&opened.label, error),
        })
    }

    fn read_entries(&self, opened: &OpenedArchive, memory_limit: u64, report: &Report) -> Result<LoadedArchive, Error> {
        let report_damage =
            |message: String| report.problem(Severity::Damaged.at(bytes_of(&opened.label), message).into());
        let mut builder = TreeBuilder::new(self.tree_options(&opened.status), report.notify());
        let mut totals = Totals::default();
        let mut scan = opened.archive.scan(self.resources)?;
        let mut position = 0;
        while let Some(item) = scan.next_within(builder.memory(), memory_limit)? {
            match item {
                ScanItem::Entry(mut entry, file) => {
                    if entry.is_nameless() {
                        entry.path.clone_from(&opened.stream_name);
                        entry.meta.mode = Some(AllowedReaders::of_stream(&opened.status).mode(None));
                    }
                    totals.count(&entry.kind);
                    totals.count_bytes(file.map_or(0, |file| file.len));
                    let content = file.and_then(|file| shown_content(&entry, file, report));
                    builder.add(*entry, content)?;
                }
                ScanItem::Damage(damage) => report_damage(damage.to_string()),
                ScanItem::NamesLost => report_damage(NAMES_LOST.to_owned()),
                ScanItem::Skipped(what) => report.problem(Severity::Skipped.at(bytes_of(&opened.label), what).into()),
            }
            if scan.position() > position {
                report.counters.advance(scan.position() - position);
                position = scan.position();
            }
        }
        let files = opened.archive.files(scan, &self.bases);
        Ok(LoadedArchive { label: opened.label.clone(), tree: builder.finish(), files, totals })
    }

    pub(super) fn explain(&self, label: &Path, error: Error) -> Problem {
        let may_be_salvaged = matches!(error, Error::Damaged(_)) && self.tolerance == Tolerance::Strict;
        let problem = Problem::archive(label, error);
        if may_be_salvaged { problem.hint("--salvage shows what damage has spared") } else { problem }
    }
}

/// The content to show for a file, or `None` if restoring would leave the file out.
fn shown_content(entry: &Entry, mut file: StoredFile, report: &Report) -> Option<StoredFile> {
    if let Some(notice) = ending_notice(&entry.path, file.ending) {
        report.problem(notice.into());
    }
    if i64::try_from(file.len).is_err() {
        report.problem(Severity::Skipped.at(&entry.path, "skipped: it is longer than a file can be").into());
        return None;
    }
    match file.ending {
        Ending::Whole | Ending::Changed => Some(file),
        Ending::Unreadable => None,
        // Every read of it fails, but nobody reads an empty file or a hole, so it must seem to be neither.
        Ending::Damaged => {
            file.len = file.len.max(1);
            file.data_len = file.len;
            Some(file)
        }
    }
}

impl LoadedArchive {
    /// About the memory that the entries take.
    pub(super) fn memory(&self) -> u64 {
        (self.tree.memory() + self.files.memory()) as u64
    }

    /// Adds the archive to the JSON report, and its counts to `run_totals`.
    pub(super) fn add_to_report(&self, opened: &OpenedArchive, run_totals: &mut RunTotals, report: &Report) {
        let bases: Vec<_> = self.files.bases().iter().map(|name| name.file_name.clone()).collect();
        let is_encrypted = opened.archive.is_encrypted();
        let read =
            ReadArchive { label: &self.label, format: Format::Squash, is_encrypted, bases: &bases, len: opened.len };
        run_totals.add_archive(read, self.totals, report);
    }
}
