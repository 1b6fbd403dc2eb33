//! Reads all entries of an archive into a compact list, for comparing it with another.
//!
//! A squash archive says where each file's content lies, so none is read yet. Of any other, it is hashed on the way.

use std::path::Path;
use std::sync::Arc;

use crate::archive::{
    ArchiveFiles, Base, ContentDigest, ContentHasher, Depth, Entry, EntryKind, Event, FileContentId, Owner, Resources,
    Timestamp,
};
use crate::cli::args::ReadArgs;
use crate::cli::context::RunContext;
use crate::cli::input::archive_file::{ArchiveFile, ArchiveReadOptions};
use crate::cli::input::archive_reader::NOT_ENCRYPTED;
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::keys::load_keys;
use crate::cli::input::paths::is_dash;
use crate::cli::problem::Problem;
use crate::cli::report::{ReadArchive, RunTotals};
use crate::cli::text::escape;
use crate::container::MAGIC;
use crate::foreign::{Format, Layers};
use crate::tree::{PathList, Severity, Totals, bytes_of, make_spool, normal_path};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    /// The entry is no regular file.
    None,
    Hashed(ContentDigest),
    Stored(FileContentId),
}

type FieldHash = [u8; 12];

/// An entry, with hashes in place of its longer fields.
#[derive(Clone)]
pub(super) struct Item {
    /// For a hard link, this and the next three are those of the entry that it links to.
    pub(super) kind: std::mem::Discriminant<EntryKind>,
    /// What a symbolic link leads to, or a device's numbers.
    pub(super) target: Option<FieldHash>,
    pub(super) len: u64,
    pub(super) content: Content,
    /// The first name, if this is a hard link.
    pub(super) first_name: Option<FieldHash>,
    pub(super) mode: Option<u32>,
    /// A directory has none here, because its time only reflects changes that are reported anyway.
    pub(super) modified: Option<Timestamp>,
    pub(super) owner: Option<Arc<Owner>>,
    pub(super) xattrs: Option<FieldHash>,
}

pub(super) struct Snapshot {
    pub(super) label: std::path::PathBuf,
    pub(super) items: Vec<Item>,
    pub(super) paths: PathList,
    /// Indices into both of those, sorted by path and then by index.
    by_path: Vec<u32>,
    /// Where [`Content::Stored`] is read from.
    pub(super) files: Option<ArchiveFiles>,
    /// The name that its stream has been given, if it holds one.
    pub(super) stream_name: Option<Vec<u8>>,
    /// Other formats may keep only whole seconds.
    pub(super) has_exact_times: bool,
    /// The index of each hard link, and the path that it links to.
    hard_links: Vec<(usize, Vec<u8>)>,
}

impl Snapshot {
    pub(super) fn read(
        path: &Path,
        args: &ReadArgs,
        resources: Resources,
        context: &RunContext,
        run_totals: &mut RunTotals,
    ) -> Result<Self, Problem> {
        let mut source = ArchiveFile::open(path)?;
        let label = source.label.clone();
        let explain = |error| Problem::archive(&label, error);
        let mut snapshot = Self {
            label: label.clone(),
            items: Vec::new(),
            paths: PathList::default(),
            by_path: Vec::new(),
            files: None,
            stream_name: None,
            has_exact_times: true,
            hard_links: Vec::new(),
        };
        let keys = load_keys(&args.keys)?;
        let mut archive = None;
        if source.input.peek(MAGIC.len()).is_ok_and(|head| head == MAGIC) {
            let storage;
            (source, storage) = source.make_seekable()?;
            archive = Base::open_if_single(storage, Vec::new(), escape(bytes_of(&label)), &keys).map_err(explain)?;
        }
        match archive.filter(|archive| archive.damage().is_none()) {
            Some(archive) => {
                let is_encrypted = archive.key.is_some();
                if !is_encrypted && !keys.is_empty() {
                    context.report.problem(Severity::Note.at(bytes_of(&label), NOT_ENCRYPTED).into());
                }
                let beside = if is_dash(path) { Path::new("") } else { path };
                let find_base = BaseOpener::new(resources, &keys).finder(beside, &args.base);
                let stream_name = source.stream_name(Layers::All);
                let mut totals = Totals::default();
                let add = |mut entry: Box<Entry>, file: Option<(u64, FileContentId)>| {
                    if entry.is_nameless() {
                        entry.path.clone_from(&stream_name);
                        snapshot.stream_name = Some(stream_name.clone());
                    }
                    let (len, content) = file.map_or((0, Content::None), |(len, id)| (len, Content::Stored(id)));
                    totals.count(&entry.kind);
                    totals.count_bytes(len);
                    snapshot.add(*entry, len, content);
                };
                let files =
                    ArchiveFiles::read(&Arc::new(archive), find_base, resources, make_spool, add).map_err(explain)?;
                let bases: Vec<_> = files.bases().iter().map(|name| name.file_name.clone()).collect();
                snapshot.files = Some(files);
                let len = source.input.storage().and_then(|storage| storage.size().ok()).unwrap_or(0);
                let read = ReadArchive { label: &label, format: Format::Squash, is_encrypted, bases: &bases, len };
                run_totals.add_archive(read, totals, &context.report);
                context.report.counters.advance(len);
            }
            None => snapshot.hash_all(
                source,
                ArchiveReadOptions::new(Depth::Content, false, resources, args),
                context,
                run_totals,
            )?,
        }
        snapshot.finish();
        Ok(snapshot)
    }

    /// The last entry with this path, which is the one that extracting would leave.
    pub(super) fn find(&self, path: &[u8]) -> Option<usize> {
        self.find_before(path, self.items.len())
    }

    fn find_before(&self, path: &[u8], end: usize) -> Option<usize> {
        let after =
            self.by_path.partition_point(|&index| (self.paths.get(index as usize), index as usize) < (path, end));
        let index = *self.by_path.get(after.checked_sub(1)?)? as usize;
        (self.paths.get(index) == path).then_some(index)
    }

    fn hash_all(
        &mut self,
        source: ArchiveFile,
        options: ArchiveReadOptions,
        context: &RunContext,
        run_totals: &mut RunTotals,
    ) -> Result<(), Problem> {
        let mut archive = source.read(options, &context.report)?;
        self.has_exact_times = archive.format == Format::Squash;
        let mut open_file = None;
        while let Some(event) = archive.next()? {
            match (event, &mut open_file) {
                (Event::Begin(entry), _) if entry.kind == EntryKind::File => {
                    if archive.is_in_stream {
                        self.stream_name = Some(entry.path.clone());
                    }
                    open_file = Some((entry, ContentHasher::new()));
                }
                (Event::Begin(entry), _) => self.add(*entry, 0, Content::None),
                (Event::Data(bytes), Some((_, hasher))) => hasher.add(&bytes),
                (Event::Hole(len), Some((_, hasher))) => hasher.add_zeros(len),
                (Event::End(_), _) => {
                    if let Some((entry, hasher)) = open_file.take() {
                        self.add(*entry, hasher.len(), Content::Hashed(hasher.finish()));
                    }
                }
                _ => {}
            }
        }
        archive.add_to_report(run_totals);
        Ok(())
    }

    fn add(&mut self, mut entry: Entry, len: u64, content: Content) {
        let path = normal_path(&entry.path);
        if path.is_empty() {
            return;
        }
        let mut first_name = None;
        let target = match &entry.kind {
            EntryKind::Symlink(target) => Some(hash_fields([&target[..]])),
            EntryKind::CharDevice(device) | EntryKind::BlockDevice(device) => {
                Some(hash_fields([&device.major.to_le_bytes()[..], &device.minor.to_le_bytes()]))
            }
            EntryKind::HardLink(first) => {
                first_name = Some(hash_fields([&normal_path(first)[..]]));
                self.hard_links.push((self.items.len(), normal_path(first)));
                None
            }
            EntryKind::File | EntryKind::Directory | EntryKind::Fifo => None,
        };
        let meta = &mut entry.meta;
        meta.xattrs.sort();
        let xattr_fields = meta.xattrs.iter().flat_map(|xattr| [&xattr.name[..], &xattr.value]);
        self.items.push(Item {
            kind: std::mem::discriminant(&entry.kind),
            target,
            len,
            content,
            first_name,
            mode: meta.mode.filter(|_| !matches!(entry.kind, EntryKind::Symlink(_))),
            modified: meta.modified.filter(|_| entry.kind != EntryKind::Directory),
            xattrs: (!meta.xattrs.is_empty()).then(|| hash_fields(xattr_fields)),
            owner: meta.owner.take(),
        });
        self.paths.push(&path);
    }

    /// Sorts the paths, and gives each hard link the content of its first name.
    fn finish(&mut self) {
        self.by_path = (0..self.items.len() as u32).collect();
        self.by_path.sort_by_key(|&index| self.paths.get(index as usize));
        for (index, first_name) in std::mem::take(&mut self.hard_links) {
            if let Some(first) = self.find_before(&first_name, index) {
                self.items[index] = Item { first_name: self.items[index].first_name, ..self.items[first].clone() };
            }
        }
    }
}

fn hash_fields<'a>(fields: impl IntoIterator<Item = &'a [u8]>) -> FieldHash {
    let mut hasher = blake3::Hasher::new();
    for field in fields {
        hasher.update(&field.len().to_le_bytes()).update(field);
    }
    let mut hash = FieldHash::default();
    hasher.finalize_xof().fill(&mut hash);
    hash
}
