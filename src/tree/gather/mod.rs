//! Turns what a walk finds into entries, and hands them to a packer of any format.
//!
//! Each file is stored in the cheapest way that applies: as a hard link to a name that is stored already,
//! as a reference into the base of an increment, or by reading it. Along the way the gatherer works out
//! who may read the archive, and which files `--rm` may remove because they were stored without loss.
//!
//! The walk runs either on this thread, with the gatherer as its visitor, or on a second one in
//! `read_ahead`. Both ways lead to the same `store` methods.

mod content;
mod details;
mod preload;
mod read_ahead;
mod totals;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::FileType;

pub(crate) use self::content::StreamContent;
use self::content::{FileContent, LoadedContent, ProgressCallback};
use self::details::EntryDetails;
use self::read_ahead::{Finding, OwnedEntry, walk_ahead};
pub(crate) use self::totals::Totals;
use super::access::READ_WRITE_BITS;
use super::owners::OwnerCache;
use super::short_hash::ShortHash;
use super::status::ChangeTime;
use super::walk::{NameCollision, Visitor, Walk, WalkEntry};
use super::xattrs::xattrs_of;
use super::{
    ACCESS_ACL, AllowedReaders, FileId, FileStatus, Notice, Notify, PathList, RemovableFiles, Severity, WalkOptions,
    path_of, reason,
};
use crate::archive::{self, Ending, Entry, EntryKind, Metadata, Packer, Timestamp, Xattr};

/// SELinux gives every file this attribute by its own rules, so losing it loses nothing of the user's.
pub(crate) const SECURITY_LABEL: &[u8] = b"security.selinux";

const CHANGED_MESSAGE: &str = "changed while it was read";

#[derive(Clone, Debug, Default)]
pub(crate) struct GatherOptions {
    /// The archive itself and its bases, which are left out.
    pub(crate) own_files: Vec<FileId>,
    /// Leaves out what differs between two copies of a tree: owners, change times, security labels.
    pub(crate) reproducible: bool,
    /// No time is stored as later than this.
    pub(crate) latest: Option<Timestamp>,
    /// Reads every file, even if a base seems to hold it.
    pub(crate) rehash: bool,
    /// A root that cannot be read is only skipped, because a list named it.
    pub(crate) roots_may_fail: bool,
    /// Keeps track of the files that may be removed afterwards.
    pub(crate) for_removal: bool,
    /// Files are opened, to learn whether they can be, but not read.
    pub(crate) dry_run: bool,
    /// With more than one, a second thread may read ahead of the packer.
    pub(crate) threads: usize,
    /// Whether the archive is an increment, whose unchanged files are not opened.
    pub(crate) has_base: bool,
}

#[derive(Debug)]
pub(crate) enum GatherError {
    Archive(archive::Error),
    /// An input that the user named cannot be read.
    Root(Vec<u8>, io::Error),
    /// This input would be stored under the same path as another.
    Collision(Vec<u8>),
}

impl From<NameCollision> for GatherError {
    fn from(NameCollision(path): NameCollision) -> Self {
        Self::Collision(path)
    }
}

impl From<archive::Error> for GatherError {
    fn from(error: archive::Error) -> Self {
        Self::Archive(error)
    }
}

/// The paths and the status of a file that the walk has found.
#[derive(Clone, Copy)]
struct FoundFile<'a> {
    /// The path as the user would type it.
    path: &'a [u8],
    stored_path: &'a [u8],
    status: FileStatus,
    is_root: bool,
}

impl<'a> From<&'a OwnedEntry> for FoundFile<'a> {
    fn from(entry: &'a OwnedEntry) -> Self {
        Self { path: &entry.path, stored_path: &entry.stored_path, status: entry.status, is_root: entry.is_root }
    }
}

pub(crate) struct Gatherer<'a> {
    packer: &'a mut dyn Packer,
    options: &'a GatherOptions,
    notify: &'a Notify,
    advance: ProgressCallback<'a>,
    /// Is called with each entry as it is stored.
    announce: &'a dyn Fn(&Entry),
    owners: OwnerCache,
    /// For each file with several names, the index in `first_names` of the one that was stored. The key is
    /// a fingerprint, because by the time of a later name the file may have changed or its inode been reused.
    first_name_indices: HashMap<ShortHash, u32>,
    first_names: PathList,
    pub(crate) totals: Totals,
    pub(crate) audience: AllowedReaders,
    pub(crate) archived: RemovableFiles,
    /// Those of the archive's own files that lie in the tree.
    pub(crate) left_out: Vec<FileId>,
}

impl<'a> Gatherer<'a> {
    pub(crate) fn new(
        packer: &'a mut dyn Packer,
        options: &'a GatherOptions,
        notify: &'a Notify,
        advance: &'a dyn Fn(u64),
        announce: &'a dyn Fn(&Entry),
    ) -> Self {
        Self {
            packer,
            options,
            notify,
            advance,
            announce,
            owners: OwnerCache::default(),
            first_name_indices: HashMap::new(),
            first_names: PathList::default(),
            totals: Totals::default(),
            audience: AllowedReaders::default(),
            archived: RemovableFiles::default(),
            left_out: Vec::new(),
        }
    }

    /// Stores everything under `roots`.
    pub(crate) fn run(&mut self, roots: &PathList, walk: &WalkOptions) -> Result<(), GatherError> {
        let options = self.options;
        if should_read_ahead(options, roots)
            && let Some(outcome) =
                walk_ahead(roots, walk, &options.own_files, |finding, buffer| self.store_finding(finding, buffer))
        {
            return outcome;
        }
        Walk::run(roots, walk, self)
    }

    /// Does for a finding of the second thread what the [`Visitor`] methods do for a walk on this one.
    fn store_finding(&mut self, finding: Finding, buffer: &[u8]) -> Result<(), GatherError> {
        match finding {
            Finding::Loaded(entry, file) => {
                let found = FoundFile { status: file.status, ..FoundFile::from(&entry) };
                self.narrow_audience(&found.status);
                self.store_loaded_file(&found, file.xattrs, &buffer[file.range])?;
            }
            Finding::Examined(entry, details) => {
                let mut found = FoundFile::from(&entry);
                // An open file may have waited long for its turn, and its mode or content be new by now.
                if let EntryDetails::File(file) = &details
                    && let Ok(status) = regular_file_status(file)
                {
                    found.status = status;
                }
                self.narrow_audience(&found.status);
                if !self.try_store_as_link(&found)? {
                    self.store(&found, details)?;
                }
            }
            Finding::OwnFile(entry) => self.leave_out(&FoundFile::from(&entry)),
            Finding::Unreadable { path, is_root, error } => self.unreadable(&path, is_root, error)?,
            Finding::Excluded { path, is_root } => self.excluded(&path, is_root)?,
            Finding::Notice(notice) => (self.notify)(notice),
            Finding::Collision(collision) => return Err(collision.into()),
        }
        Ok(())
    }

    /// Skips a file that is the archive itself or one of its bases.
    fn leave_out(&mut self, found: &FoundFile) {
        self.left_out.push(found.status.id);
        if found.is_root && !self.options.roots_may_fail {
            (self.notify)(Severity::Note.at(found.path, "left out: it is named, but is the archive or a base of it"));
        }
    }

    fn narrow_audience(&mut self, status: &FileStatus) {
        // A symbolic link's mode means nothing.
        if status.file_type != FileType::Symlink {
            self.audience = self.audience.and(AllowedReaders::of(status));
        }
    }

    /// Stores a hard link if the file is stored under another name already. Returns whether it is.
    fn try_store_as_link(&mut self, found: &FoundFile) -> Result<bool, GatherError> {
        if found.status.links <= 1 || found.status.is_directory() {
            return Ok(false);
        }
        let Some(&index) = self.first_name_indices.get(&found.status.fingerprint(ChangeTime::Ignore)) else {
            return Ok(false);
        };
        let kind = EntryKind::HardLink(self.first_names.get(index as usize).to_vec());
        self.store_without_content(found, kind, Ok(Vec::new()))?;
        Ok(true)
    }

    /// Stores a file without opening it, if a base holds it unchanged. Returns whether one does.
    fn try_reuse(&mut self, found: &FoundFile, walk_entry: &WalkEntry) -> Result<bool, GatherError> {
        if self.options.rehash || !found.status.is_file() {
            return Ok(false);
        }
        let len = found.status.len;
        let mut entry = self.make_entry(found, EntryKind::File);
        if !self.packer.holds(&entry, len) {
            return Ok(false);
        }
        let got_xattrs = self.attach_xattrs(&mut entry, found, walk_entry.xattrs());
        self.packer.reuse(&entry, len)?;
        (self.advance)(len);
        self.totals.count_bytes(len);
        self.record_stored(found, &entry, got_xattrs);
        Ok(true)
    }

    fn store(&mut self, found: &FoundFile, details: EntryDetails) -> Result<(), GatherError> {
        match details {
            EntryDetails::File(file) => self.store_file(found, file)?,
            EntryDetails::WithoutContent { kind, xattrs } => self.store_without_content(found, kind, xattrs)?,
            // It gets no entry, but its ACL still guards its content.
            EntryDetails::UnnamedRoot { has_acl: true } => self.audience = AllowedReaders::OwnerOnly,
            EntryDetails::UnnamedRoot { has_acl: false } => {}
            EntryDetails::Socket => {
                (self.notify)(Severity::Note.at(found.path, "passed over: a socket cannot be archived"))
            }
            EntryDetails::Unreadable(error) => self.unreadable(found.path, found.is_root, error)?,
        }
        Ok(())
    }

    fn store_without_content(
        &mut self,
        found: &FoundFile,
        kind: EntryKind,
        xattrs: io::Result<Vec<Xattr>>,
    ) -> Result<(), GatherError> {
        let mut entry = self.make_entry(found, kind);
        if let Some(why) = self.packer.refuses(&entry) {
            (self.notify)(Severity::Skipped.at(found.path, format!("skipped: {why}")));
            return Ok(());
        }
        let got_xattrs = self.attach_xattrs(&mut entry, found, xattrs);
        self.packer.add(&entry, None)?;
        self.record_stored(found, &entry, got_xattrs);
        Ok(())
    }

    fn store_file(&mut self, found: &FoundFile, file: File) -> Result<(), GatherError> {
        // The file may have been replaced since the walk saw it, so describe the one that is open.
        let status = match regular_file_status(&file) {
            Ok(status) => status,
            Err(error) => return self.unreadable(found.path, found.is_root, error),
        };
        let found = &FoundFile { status, ..*found };
        let mut entry = self.make_entry(found, EntryKind::File);
        let got_xattrs = self.attach_xattrs(&mut entry, found, xattrs_of(&file));
        let mut content = FileContent::new(file, status, self.advance);
        let ending = self.packer.add(&entry, Some(&mut content))?;
        self.totals.count_bytes(if self.options.dry_run { status.len } else { content.position });
        self.record_stored(found, &entry, got_xattrs && ending == Ending::Whole);
        if let Some(error) = content.error {
            return self.unreadable(found.path, found.is_root, error);
        }
        if ending != Ending::Whole {
            (self.notify)(Severity::Changed.at(found.path, CHANGED_MESSAGE));
        }
        Ok(())
    }

    fn store_loaded_file(&mut self, found: &FoundFile, xattrs: Vec<Xattr>, bytes: &[u8]) -> Result<(), GatherError> {
        let mut entry = self.make_entry(found, EntryKind::File);
        self.attach_xattrs(&mut entry, found, Ok(xattrs));
        let mut content = LoadedContent::new(bytes, self.advance);
        let ending = self.packer.add(&entry, Some(&mut content))?;
        self.totals.count_bytes(bytes.len() as u64);
        self.record_stored(found, &entry, ending == Ending::Whole);
        if ending != Ending::Whole {
            (self.notify)(Severity::Changed.at(found.path, CHANGED_MESSAGE));
        }
        Ok(())
    }

    /// Makes the entry for a file, still without its extended attributes.
    fn make_entry(&mut self, found: &FoundFile, kind: EntryKind) -> Entry {
        let status = &found.status;
        let is_exact = !self.options.reproducible;
        let meta = Metadata {
            mode: Some(status.mode),
            modified: Some(self.options.latest.map_or(status.modified, |latest| latest.min(status.modified))),
            changed: (is_exact && kind == EntryKind::File).then_some(status.changed),
            owner: is_exact.then(|| self.owners.with_names(status.owner_ids())),
            xattrs: Vec::new(),
        };
        Entry { path: found.stored_path.to_vec(), kind, meta }
    }

    /// Adds the extended attributes to `entry`. Returns whether they could be read.
    fn attach_xattrs(&mut self, entry: &mut Entry, found: &FoundFile, xattrs: io::Result<Vec<Xattr>>) -> bool {
        match xattrs {
            Ok(xattrs) => entry.meta.xattrs = xattrs,
            Err(error) => {
                let message = format!("stored without its extended attributes: {}", reason(error));
                (self.notify)(Severity::Skipped.at(found.path, message));
                return false;
            }
        }
        if self.options.reproducible {
            entry.meta.xattrs.retain(|xattr| xattr.name != SECURITY_LABEL);
        }
        // An ACL can keep out someone whom the mode lets in.
        if entry.meta.xattrs.iter().any(|xattr| xattr.name == ACCESS_ACL) {
            self.audience = AllowedReaders::OwnerOnly;
        }
        true
    }

    /// Counts an entry that was stored. Only one that was read completely may be removed or linked to.
    fn record_stored(&mut self, found: &FoundFile, entry: &Entry, is_complete: bool) {
        (self.announce)(entry);
        self.totals.count(&entry.kind);
        if !is_complete {
            return;
        }
        let status = &found.status;
        if self.options.for_removal {
            match self.metadata_lost(entry, status) {
                None => self.archived.add(found.stored_path, status),
                Some(what) => {
                    let message = format!("not removed: this format cannot hold its {what}");
                    (self.notify)(Severity::Skipped.at(found.path, message).hint("a .sq or a tar holds it"));
                }
            }
        }
        let is_first_name = status.links > 1 && !matches!(entry.kind, EntryKind::Directory | EntryKind::HardLink(_));
        if is_first_name && self.packer.features().hard_links {
            self.first_name_indices.insert(status.fingerprint(ChangeTime::Ignore), self.first_names.len() as u32);
            self.first_names.push(found.stored_path);
        }
    }

    /// Names what the file has that the format cannot hold, if there is anything.
    fn metadata_lost(&self, entry: &Entry, status: &FileStatus) -> Option<&'static str> {
        let features = self.packer.features();
        if !features.xattrs && entry.meta.xattrs.iter().any(|xattr| xattr.name != SECURITY_LABEL) {
            Some("extended attributes")
        } else if !features.owners && status.uid != rustix::process::geteuid().as_raw() {
            Some("owner")
        } else if !features.modes && status.mode & !READ_WRITE_BITS != 0 {
            Some("mode")
        } else {
            None
        }
    }
}

fn should_read_ahead(options: &GatherOptions, roots: &PathList) -> bool {
    // Only the packer knows which files a base holds, and those must not be opened.
    let reads_every_file = !options.dry_run && (options.rehash || !options.has_base);
    if options.threads <= 1 || !reads_every_file {
        return false;
    }
    let is_directory = |root: &[u8]| FileStatus::of_target(path_of(root)).is_ok_and(|status| status.is_directory());
    roots.len() > 1 || roots.iter().any(is_directory)
}

fn regular_file_status(file: &File) -> io::Result<FileStatus> {
    let status = FileStatus::of(file)?;
    if status.is_file() { Ok(status) } else { Err(io::Error::other("it is no longer a regular file")) }
}

impl Visitor for Gatherer<'_> {
    type Error = GatherError;

    fn visit(&mut self, entry: &WalkEntry, opened: Option<BorrowedFd>) -> Result<(), GatherError> {
        let found = FoundFile {
            path: entry.path,
            stored_path: entry.stored_path,
            status: entry.status,
            is_root: entry.is_root,
        };
        if self.options.own_files.contains(&found.status.id) {
            self.leave_out(&found);
            return Ok(());
        }
        self.narrow_audience(&found.status);
        if self.try_store_as_link(&found)? || self.try_reuse(&found, entry)? {
            return Ok(());
        }
        self.store(&found, EntryDetails::read(entry, opened))
    }

    fn unreadable(&mut self, path: &[u8], is_root: bool, error: io::Error) -> Result<(), GatherError> {
        if is_root && !self.options.roots_may_fail {
            return Err(GatherError::Root(path.to_vec(), error));
        }
        self.notice(Severity::Skipped.at(path, format!("skipped: {}", reason(error))))
    }

    fn excluded(&mut self, path: &[u8], is_root: bool) -> Result<(), GatherError> {
        if is_root && !self.options.roots_may_fail {
            (self.notify)(Severity::Note.at(path, "left out: it is named, but an exclusion matches it"));
        }
        Ok(())
    }

    fn notice(&mut self, notice: Notice) -> Result<(), GatherError> {
        (self.notify)(notice);
        Ok(())
    }
}
