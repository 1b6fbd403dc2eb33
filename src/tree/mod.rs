//! Everything that touches the disk: reading a tree, restoring one safely, and writing an output atomically.
//!
//! `walk` visits the files under some paths, and `gather` turns them into entries for a packer. `restore`
//! turns entries back into files, `compare` checks them against the disk, and `remove` deletes what was
//! archived. `output` writes an archive so that it appears whole or not at all. `virtual_tree` holds in memory
//! what `restore` would make, for a mount.
//!
//! This layer knows entries, and nothing of the formats that carry them. Paths are resolved relative to
//! an open directory, so their length has no limit and no symbolic link is followed by accident.

mod access;
mod blocking;
mod cache_tag;
mod close;
mod compare;
mod escape;
mod file_set;
mod filter;
mod find;
mod gather;
mod glob;
mod input;
mod limits;
mod lock;
mod measure;
mod naming;
mod notice;
mod opener;
mod output;
mod owners;
mod path_list;
mod paths;
mod pending;
mod remove;
mod resources;
mod restore;
mod short_hash;
mod signals;
mod spool;
mod status;
mod virtual_tree;
mod walk;
mod xattrs;

pub(crate) use access::{ACCESS_ACL, AllowedReaders, READ_WRITE_BITS, umask};
pub(crate) use blocking::{Blocking, stderr, stdout};
pub(crate) use compare::{Change, CompareOptions, Comparer, Difference};
pub(crate) use escape::{escape, is_unprintable};
pub(crate) use file_set::FileSet;
pub(crate) use filter::{ExcludePatterns, OnlyPatterns};
pub(crate) use find::find_files;
pub(crate) use gather::{GatherError, GatherOptions, Gatherer, SECURITY_LABEL, StreamContent, Totals};
pub(crate) use input::open_input;
pub(crate) use limits::{raise_open_file_limit, within_process_limits};
pub(crate) use lock::{lock_for_use, try_lock_for_removal};
pub(crate) use measure::measure;
pub(crate) use naming::{Naming, path_within};
pub(crate) use notice::{Notice, Notify, Severity, reason};
pub(crate) use output::{Destination, OutputError, OutputLocation, OutputMode, OutputWriter, is_descriptor, sync_file};
pub(crate) use owners::OwnerPolicy;
pub(crate) use path_list::PathList;
pub(crate) use paths::{bytes_of, components, directory_of, normal_path, path_of};
pub(crate) use remove::RemovableFiles;
pub(crate) use resources::default_resources;
pub(crate) use restore::{DAMAGED_SUFFIX, OverwritePolicy, RestoreDryRun, RestoreOptions, Restorer, mode_without_acl};
pub(crate) use signals::{catch_ending_signals, die_by_sigpipe, is_temporary_name};
pub(crate) use spool::{make_encrypted_spool, make_spool};
pub(crate) use status::{FileId, FileStatus};
pub(crate) use virtual_tree::{
    MAX_NAME_LEN, Node, NodeAttributes, NodeId, NodeKind, TreeBuilder, TreeOptions, VirtualTree,
};
pub(crate) use walk::{SymlinkPolicy, WalkOptions};
