//! Answers the kernel's requests, on several threads at once.
//!
//! A trip from the kernel to this process and back costs more than decoding a small file. So the kernel is told to
//! cache everything, to take the attributes along with a listing, and to open and close files without asking.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use fuser::{
    Errno, FileAttr, FileHandle, Filesystem, FopenFlags, Generation, INodeNo, InitFlags, KernelConfig, LockOwner,
    OpenFlags, ReplyAttr, ReplyData, ReplyDirectory, ReplyDirectoryPlus, ReplyEntry, ReplyLseek, ReplyOpen,
    ReplyStatfs, ReplyXattr, Request,
};

use super::archive::LoadedArchive;
use super::folders::{FolderId, Folders};
use super::inode::{BLOCK_LEN, Inode, READ_LEN, describe, describe_unread};
use crate::archive::{Ending, SharedReader, StoredFile, Xattr};
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::tree::{MAX_NAME_LEN, Node, NodeId, NodeKind};

/// How long the kernel may cache what an archive holds, which never changes.
const ARCHIVE_CACHE_TIME: Duration = Duration::from_secs(365 * 24 * 3600);
/// The same for the name of a folder, since archives come and go.
const FOLDER_CACHE_TIME: Duration = Duration::from_secs(1);
/// No inode number is used twice, so all have the same generation.
const GENERATION: Generation = Generation(0);
/// A listing starts with `.` and `..`.
const DOT_COUNT: u64 = 2;
/// After so many different failures of reads, further ones are not named.
const MAX_REPORTED_FAILURES: usize = 10_000;

/// What is mounted.
pub(super) enum Shown {
    Archive(Arc<LoadedArchive>),
    Folders(Box<Folders>),
}

impl Shown {
    /// The most memory that entries take.
    pub(super) fn memory(&self) -> u64 {
        match self {
            Self::Archive(archive) => archive.memory(),
            Self::Folders(folders) => folders.memory_limit(),
        }
    }
}

pub(super) struct ArchiveFilesystem {
    shown: Shown,
    reader: SharedReader,
    report: Report,
    /// The path and the message of each failure that has been named. One bad block fails many reads.
    reported: Mutex<HashSet<(Vec<u8>, String)>>,
    can_skip_open: bool,
}

/// Takes the next name of a listing, with its attributes and the offset after it. Returns `true` if it has no room.
type AddName<'a> = &'a mut dyn FnMut(&OsStr, &FileAttr, u64) -> bool;

impl ArchiveFilesystem {
    pub(super) fn new(shown: Shown, reader: SharedReader, report: Report) -> Self {
        Self { shown, reader, report, reported: Mutex::default(), can_skip_open: false }
    }

    /// The folders, if `inode` is the root above them.
    fn folders_in(&self, inode: Inode) -> Option<&Folders> {
        match &self.shown {
            Shown::Folders(folders) if inode == Inode::ROOT => Some(folders),
            _ => None,
        }
    }

    fn archive_of(&self, inode: Inode) -> Result<Arc<LoadedArchive>, Errno> {
        match (&self.shown, inode.folder) {
            (Shown::Archive(archive), None) => Ok(archive.clone()),
            (Shown::Folders(folders), Some(folder)) => folders.archive(folder),
            _ => Err(Errno::ENOENT),
        }
    }

    /// The top of a folder is described without opening its archive, so that `ls -l` of a thousand days is quick.
    fn status(&self, inode: Inode) -> Result<FileAttr, Errno> {
        match (&self.shown, inode.folder, inode.node) {
            (Shown::Folders(folders), None, NodeId::ROOT) => Ok(describe_unread(inode, &folders.root_attributes)),
            (Shown::Folders(folders), Some(folder), NodeId::ROOT) => {
                Ok(describe_unread(inode, &folders.folder(folder)?.attributes))
            }
            _ => Ok(describe(inode, node_in(&*self.archive_of(inode)?, inode)?)),
        }
    }

    fn look_up(&self, directory: Inode, name: &[u8]) -> Result<FileAttr, Errno> {
        if name.len() > MAX_NAME_LEN {
            return Err(Errno::ENAMETOOLONG);
        }
        let found = match self.folders_in(directory) {
            Some(folders) => folders.look_up(name).map(|folder| Inode::top_of(folder.id)),
            None => self.archive_of(directory)?.tree.look_up(directory.node, name).map(|node| directory.with(node)),
        };
        self.status(found.ok_or(Errno::ENOENT)?)
    }

    /// How long the kernel may cache the names in `directory`.
    fn cache_time(&self, directory: Inode) -> Duration {
        if self.folders_in(directory).is_some() { FOLDER_CACHE_TIME } else { ARCHIVE_CACHE_TIME }
    }

    /// Shows `add` the names in `directory` from `offset` on, until it has no more room.
    fn list(&self, directory: Inode, offset: u64, add: AddName) -> Result<(), Errno> {
        let skipped_count = offset.saturating_sub(DOT_COUNT);
        if offset < DOT_COUNT {
            let dots = [(".", directory, 1), ("..", self.parent_of(directory)?, 2)];
            for (name, inode, next_offset) in dots.into_iter().skip(offset as usize) {
                if add(name.as_ref(), &self.status(inode)?, next_offset) {
                    return Ok(());
                }
            }
        }
        if let Some(folders) = self.folders_in(directory) {
            // The offsets go by the folders' numbers, so they stay right when archives come and go.
            for folder in folders.listed_from(FolderId(u32::try_from(skipped_count).unwrap_or(u32::MAX))) {
                let status = describe_unread(Inode::top_of(folder.id), &folder.attributes);
                if add(OsStr::from_bytes(folder.name()), &status, DOT_COUNT + u64::from(folder.id.0) + 1) {
                    break;
                }
            }
            return Ok(());
        }
        let archive = self.archive_of(directory)?;
        let children = archive.tree.children(directory.node, skipped_count as usize);
        for ((name, node), next_offset) in children.zip(DOT_COUNT + skipped_count + 1..) {
            let inode = directory.with(node);
            if add(OsStr::from_bytes(name), &describe(inode, node_in(&archive, inode)?), next_offset) {
                break;
            }
        }
        Ok(())
    }

    fn parent_of(&self, directory: Inode) -> Result<Inode, Errno> {
        if directory.node == NodeId::ROOT {
            return Ok(Inode::ROOT);
        }
        match node_in(&*self.archive_of(directory)?, directory)?.kind {
            NodeKind::Directory { parent, .. } => Ok(directory.with(parent)),
            _ => Err(Errno::ENOTDIR),
        }
    }

    /// A short answer would pass for the file's end, so a read gives all of its bytes or fails.
    fn read_file(&self, inode: Inode, offset: u64, len: u32) -> Result<Vec<u8>, Errno> {
        let archive = self.archive_of(inode)?;
        let file = file_in(&archive, inode)?;
        let mut bytes = vec![0; file.len.saturating_sub(offset).min(len.into()) as usize];
        match archive.files.read_at(&self.reader, file, offset, &mut bytes) {
            Ok(_) => Ok(bytes),
            Err(error) => {
                self.report_once(Problem::archive(&archive.label, error));
                Err(Errno::EIO)
            }
        }
    }

    fn report_once(&self, problem: Problem) {
        let mut reported = self.reported.lock().unwrap_or_else(PoisonError::into_inner);
        if reported.len() < MAX_REPORTED_FAILURES && reported.insert((problem.path.clone(), problem.message())) {
            self.report.problem(problem);
        }
    }

    /// Finds the next data or the next hole. The kernel handles the other kinds of seeking itself.
    fn seek(&self, inode: Inode, offset: i64, whence: i32) -> Result<u64, Errno> {
        let archive = self.archive_of(inode)?;
        let file = file_in(&archive, inode)?;
        let offset = u64::try_from(offset).ok().filter(|&offset| offset < file.len).ok_or(Errno::ENXIO)?;
        match whence {
            _ if file.ending == Ending::Damaged => Err(Errno::EIO),
            libc::SEEK_DATA => archive.files.next_data(file, offset).ok_or(Errno::ENXIO),
            libc::SEEK_HOLE => Ok(archive.files.next_hole(file, offset).unwrap_or(file.len)),
            _ => Err(Errno::EINVAL),
        }
    }

    /// Answers with what `select` takes from the extended attributes, or only with its length if `room` is 0.
    fn reply_from_xattrs(
        &self,
        inode: Inode,
        room: u32,
        reply: ReplyXattr,
        select: impl Fn(&[Xattr]) -> Option<Vec<u8>>,
    ) {
        let selected = match inode.node {
            // A root has none, and asking must not open its archive.
            NodeId::ROOT => Ok(select(&[])),
            _ => self.archive_of(inode).and_then(|archive| Ok(select(node_in(&archive, inode)?.attributes.xattrs()))),
        };
        match selected {
            Ok(Some(bytes)) if room == 0 => reply.size(bytes.len() as u32),
            Ok(Some(bytes)) if bytes.len() <= room as usize => reply.data(&bytes),
            Ok(Some(_)) => reply.error(Errno::ERANGE),
            Ok(None) => reply.error(Errno::ENODATA),
            Err(error) => reply.error(error),
        }
    }
}

fn node_in(archive: &LoadedArchive, inode: Inode) -> Result<&Node<StoredFile>, Errno> {
    archive.tree.node(inode.node).ok_or(Errno::ENOENT)
}

fn file_in(archive: &LoadedArchive, inode: Inode) -> Result<&StoredFile, Errno> {
    match &node_in(archive, inode)?.kind {
        NodeKind::File(file) => Ok(file),
        _ => Err(Errno::EINVAL),
    }
}

impl Filesystem for ArchiveFilesystem {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> io::Result<()> {
        let wanted = InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_PARALLEL_DIROPS | InitFlags::FUSE_CACHE_SYMLINKS;
        // A kernel that lacks one of these is only slower.
        _ = config.add_capabilities(wanted & config.capabilities());
        // Nothing is written, but this also limits the length of a read.
        _ = config.set_max_write(READ_LEN);
        self.can_skip_open = config.capabilities().contains(InitFlags::FUSE_NO_OPEN_SUPPORT);
        Ok(())
    }

    fn lookup(&self, _: &Request, parent: INodeNo, name: &OsStr, reply: ReplyEntry) {
        match self.look_up(parent.into(), name.as_bytes()) {
            Ok(status) => reply.entry(&self.cache_time(parent.into()), &status, GENERATION),
            Err(error) => reply.error(error),
        }
    }

    fn getattr(&self, _: &Request, inode: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        match self.status(inode.into()) {
            Ok(status) => reply.attr(&ARCHIVE_CACHE_TIME, &status),
            Err(error) => reply.error(error),
        }
    }

    fn readlink(&self, _: &Request, inode: INodeNo, reply: ReplyData) {
        let target = self.archive_of(inode.into()).and_then(|archive| match &node_in(&archive, inode.into())?.kind {
            NodeKind::Symlink(target) => Ok(target.clone()),
            _ => Err(Errno::EINVAL),
        });
        match target {
            Ok(target) => reply.data(&target),
            Err(error) => reply.error(error),
        }
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        if self.can_skip_open {
            // The kernel takes this for success, and never asks again.
            reply.error(Errno::ENOSYS);
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE);
        }
    }

    fn read(
        &self,
        _: &Request,
        inode: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        match self.read_file(inode.into(), offset, len) {
            Ok(bytes) => reply.data(&bytes),
            Err(error) => reply.error(error),
        }
    }

    fn lseek(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: i64, whence: i32, reply: ReplyLseek) {
        match self.seek(inode.into(), offset, whence) {
            Ok(found) => reply.offset(found as i64),
            Err(error) => reply.error(error),
        }
    }

    fn opendir(&self, _: &Request, inode: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        let flags = match self.folders_in(inode.into()) {
            Some(folders) => folders.list_again().map(|()| FopenFlags::empty()).map_err(Errno::from),
            None => self.archive_of(inode.into()).map(|_| FopenFlags::FOPEN_KEEP_CACHE | FopenFlags::FOPEN_CACHE_DIR),
        };
        match flags {
            Ok(flags) => reply.opened(FileHandle(0), flags),
            Err(error) => reply.error(error),
        }
    }

    fn readdir(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectory) {
        match self.list(inode.into(), offset, &mut |name, status, next| reply.add(status.ino, next, status.kind, name))
        {
            Ok(()) => reply.ok(),
            Err(error) => reply.error(error),
        }
    }

    fn readdirplus(&self, _: &Request, inode: INodeNo, _: FileHandle, offset: u64, mut reply: ReplyDirectoryPlus) {
        let time = self.cache_time(inode.into());
        let mut add =
            |name: &OsStr, status: &FileAttr, next| reply.add(status.ino, next, name, &time, status, GENERATION);
        match self.list(inode.into(), offset, &mut add) {
            Ok(()) => reply.ok(),
            Err(error) => reply.error(error),
        }
    }

    fn getxattr(&self, _: &Request, inode: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        self.reply_from_xattrs(inode.into(), room, reply, |xattrs| {
            xattrs.iter().find(|xattr| xattr.name == name.as_bytes()).map(|xattr| xattr.value.clone())
        });
    }

    fn listxattr(&self, _: &Request, inode: INodeNo, room: u32, reply: ReplyXattr) {
        self.reply_from_xattrs(inode.into(), room, reply, |xattrs| {
            Some(xattrs.iter().flat_map(|xattr| xattr.name.iter().copied().chain([0])).collect())
        });
    }

    /// The totals of a directory's archives are not known without reading them all, so they show as 0.
    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let totals = match &self.shown {
            Shown::Archive(archive) => archive.totals,
            Shown::Folders(_) => Default::default(),
        };
        let block_count = totals.bytes.div_ceil(BLOCK_LEN.into());
        reply.statfs(block_count, 0, 0, totals.entries, 0, BLOCK_LEN, MAX_NAME_LEN as u32, BLOCK_LEN);
    }
}
