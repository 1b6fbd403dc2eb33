//! Turns what a walk finds into entries, and hands them to a writer of any format.

mod content;

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::fd::BorrowedFd;

use rustix::fs::FileType;

use self::content::FileContent;
pub(crate) use self::content::StreamContent;
use super::access::has_acl;
use super::owners::OwnerBook;
use super::walk::{Collision, Node, Visitor, Walk};
use super::xattrs::xattrs_of;
use super::{ACCESS_ACL, Archived, Audience, FileId, Notify, PathList, Severity, Status, WalkOptions, reason};
use crate::archive::{self, Ending, Entry, EntryKind, Metadata, Packer, Timestamp, Xattr};

/// The system gives every file one of these, by its own rules.
const SECURITY_LABEL: &[u8] = b"security.selinux";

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
}

#[derive(Debug)]
pub(crate) enum GatherError {
    Archive(archive::Error),
    Root(Vec<u8>, io::Error),
    Collision(Vec<u8>),
}

impl From<Collision> for GatherError {
    fn from(Collision(path): Collision) -> Self {
        Self::Collision(path)
    }
}

impl From<archive::Error> for GatherError {
    fn from(error: archive::Error) -> Self {
        Self::Archive(error)
    }
}

/// How many entries, how many of them files and directories, and the files' bytes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub(crate) entries: u64,
    pub(crate) files: u64,
    pub(crate) directories: u64,
    pub(crate) bytes: u64,
}

impl Totals {
    pub(crate) fn count(&mut self, kind: &EntryKind) {
        self.entries += 1;
        self.files += u64::from(*kind == EntryKind::File);
        self.directories += u64::from(*kind == EntryKind::Directory);
    }

    pub(crate) fn count_bytes(&mut self, len: u64) {
        self.bytes = self.bytes.saturating_add(len);
    }

    pub(crate) fn add(&mut self, other: Self) {
        self.entries += other.entries;
        self.files += other.files;
        self.directories += other.directories;
        self.count_bytes(other.bytes);
    }
}

pub(crate) struct Gatherer<'a> {
    packer: &'a mut dyn Packer,
    options: &'a GatherOptions,
    notify: &'a Notify,
    advance: &'a dyn Fn(u64),
    /// Is told each entry as it is stored.
    announce: &'a dyn Fn(&Entry),
    owners: OwnerBook,
    /// For each file with several names, the place in `linked_paths` of its first. It goes by
    /// fingerprint: by the time of a later name, the file may have changed or its inode been reused.
    linked: HashMap<[u8; 16], u32>,
    linked_paths: PathList,
    pub(crate) totals: Totals,
    pub(crate) audience: Audience,
    pub(crate) archived: Archived,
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
        let (owners, linked, linked_paths, totals, audience, archived, left_out) = Default::default();
        Self {
            packer,
            options,
            notify,
            advance,
            announce,
            owners,
            linked,
            linked_paths,
            totals,
            audience,
            archived,
            left_out,
        }
    }

    pub(crate) fn run(&mut self, roots: &PathList, walk: &WalkOptions) -> Result<(), GatherError> {
        Walk::run(roots, walk, self.notify, self)
    }

    fn describe(&mut self, node: &Node, kind: EntryKind, status: &Status) -> Entry {
        let is_exact = !self.options.reproducible;
        let meta = Metadata {
            mode: Some(status.mode),
            modified: Some(self.options.latest.map_or(status.modified, |latest| latest.min(status.modified))),
            changed: (is_exact && kind == EntryKind::File).then_some(status.changed),
            owner: is_exact.then(|| self.owners.name(status.uid, status.gid)),
            xattrs: Vec::new(),
        };
        Entry { path: node.stored.to_vec(), kind, meta }
    }

    /// Adds the extended attributes to `entry`. Returns whether they could be read.
    fn complete(&mut self, entry: &mut Entry, node: &Node, xattrs: io::Result<Vec<Xattr>>) -> bool {
        match xattrs {
            Ok(xattrs) => entry.meta.xattrs = xattrs,
            Err(error) => {
                let message = format!("stored without its extended attributes: {}", reason(error));
                (self.notify)(Severity::Skipped.at(node.path, message));
                return false;
            }
        }
        if self.options.reproducible {
            entry.meta.xattrs.retain(|xattr| xattr.name != SECURITY_LABEL);
        }
        // An ACL can keep out someone whom the mode lets in.
        if entry.meta.xattrs.iter().any(|xattr| xattr.name == ACCESS_ACL) {
            self.audience = Audience::OwnerOnly;
        }
        true
    }

    /// What the file has that would not come back from the archive.
    fn shortfall(&self, entry: &Entry, status: &Status) -> Option<&'static str> {
        let features = self.packer.features();
        if !features.xattrs && entry.meta.xattrs.iter().any(|xattr| xattr.name != SECURITY_LABEL) {
            Some("extended attributes")
        } else if !features.owners && status.uid != rustix::process::geteuid().as_raw() {
            Some("owner")
        } else {
            (!features.modes && status.mode & !0o666 != 0).then_some("mode")
        }
    }

    fn note_stored(&mut self, node: &Node, entry: &Entry, status: &Status, is_faithful: bool) {
        (self.announce)(entry);
        self.totals.count(&entry.kind);
        if is_faithful && self.options.for_removal {
            match self.shortfall(entry, status) {
                None => self.archived.add(node.stored, status),
                Some(what) => {
                    let notice =
                        Severity::Skipped.at(node.path, format!("not removed: this format cannot hold its {what}"));
                    (self.notify)(notice.hint("a .sq or a tar holds it"));
                }
            }
        }
        let is_first_name = status.links > 1 && !matches!(entry.kind, EntryKind::Directory | EntryKind::HardLink(_));
        if is_first_name && is_faithful && self.packer.features().hard_links {
            self.linked.insert(status.fingerprint(false), self.linked_paths.len() as u32);
            self.linked_paths.push(node.stored);
        }
    }

    fn file(&mut self, node: &Node) -> Result<(), GatherError> {
        let open = || {
            let file = File::from(node.open()?);
            let status = Status::of(&file)?;
            if status.is_file() { Ok((file, status)) } else { Err(io::Error::other("it is no longer a regular file")) }
        };
        let mut entry = self.describe(node, EntryKind::File, &node.status);
        let mut is_faithful = true;
        if !self.options.rehash && self.packer.holds(&entry, node.status.len) {
            is_faithful &= self.complete(&mut entry, node, node.xattrs());
            self.packer.reuse(&entry, node.status.len)?;
            (self.advance)(node.status.len);
            self.totals.count_bytes(node.status.len);
            self.note_stored(node, &entry, &node.status, is_faithful);
            return Ok(());
        }
        let (file, status) = match open() {
            Ok(opened) => opened,
            Err(error) => return self.miss(node.path, node.is_root, error),
        };
        entry = self.describe(node, EntryKind::File, &status);
        is_faithful &= self.complete(&mut entry, node, xattrs_of(&file));
        let mut content = FileContent::new(file, status, self.advance);
        let ending = self.packer.add(&entry, Some(&mut content))?;
        self.totals.count_bytes(if self.options.dry_run { status.len } else { content.position });
        self.note_stored(node, &entry, &status, is_faithful && ending == Ending::Whole);
        match (content.error, ending) {
            (Some(error), _) => return self.miss(node.path, node.is_root, error),
            (None, Ending::Whole) => {}
            (None, _) => (self.notify)(Severity::Changed.at(node.path, "changed while it was read")),
        }
        Ok(())
    }
}

impl Visitor for Gatherer<'_> {
    type Error = GatherError;

    fn visit(&mut self, node: &Node, opened: Option<BorrowedFd>) -> Result<(), GatherError> {
        let status = &node.status;
        if self.options.own_files.contains(&status.id) {
            self.left_out.push(status.id);
            if node.is_root && !self.options.roots_may_fail {
                (self.notify)(
                    Severity::Note.at(node.path, "left out: it is named, but is the archive or a base of it"),
                );
            }
            return Ok(());
        }
        if status.file_type != FileType::Symlink {
            self.audience = self.audience.and(Audience::of(status));
        }
        let first_name =
            (status.links > 1 && !status.is_directory()).then(|| self.linked.get(&status.fingerprint(false))).flatten();
        let kind = match (first_name, status.file_type) {
            (Some(&at), _) => EntryKind::HardLink(self.linked_paths.get(at as usize).to_vec()),
            (_, FileType::RegularFile) => return self.file(node),
            (_, FileType::Directory) if node.stored.is_empty() => {
                // It gets no entry, but its ACL still guards its content.
                if opened.is_some_and(has_acl) {
                    self.audience = Audience::OwnerOnly;
                }
                return Ok(());
            }
            (_, FileType::Directory) => EntryKind::Directory,
            (_, FileType::Symlink) => match rustix::fs::readlinkat(node.directory, node.name, Vec::new()) {
                Ok(target) => EntryKind::Symlink(target.into_bytes()),
                Err(error) => return self.miss(node.path, node.is_root, error.into()),
            },
            (_, FileType::Fifo) => EntryKind::Fifo,
            (_, FileType::CharacterDevice) => EntryKind::CharDevice(status.device),
            (_, FileType::BlockDevice) => EntryKind::BlockDevice(status.device),
            (_, FileType::Socket | FileType::Unknown) => {
                (self.notify)(Severity::Note.at(node.path, "passed over: a socket cannot be archived"));
                return Ok(());
            }
        };
        let mut entry = self.describe(node, kind, status);
        if let Some(why) = self.packer.refuses(&entry) {
            (self.notify)(Severity::Skipped.at(node.path, format!("skipped: {why}")));
            return Ok(());
        }
        let xattrs = match (opened, &entry.kind) {
            (_, EntryKind::HardLink(_)) => Ok(Vec::new()),
            (Some(opened), _) => xattrs_of(opened),
            (None, _) => node.xattrs(),
        };
        let is_faithful = self.complete(&mut entry, node, xattrs);
        self.packer.add(&entry, None)?;
        self.note_stored(node, &entry, status, is_faithful);
        Ok(())
    }

    fn exclude(&mut self, path: &[u8], is_root: bool) {
        if is_root && !self.options.roots_may_fail {
            (self.notify)(Severity::Note.at(path, "left out: it is named, but an exclusion matches it"));
        }
    }

    fn miss(&mut self, path: &[u8], is_root: bool, error: io::Error) -> Result<(), GatherError> {
        if is_root && !self.options.roots_may_fail {
            return Err(GatherError::Root(path.to_vec(), error));
        }
        (self.notify)(Severity::Skipped.at(path, format!("skipped: {}", reason(error))));
        Ok(())
    }
}
