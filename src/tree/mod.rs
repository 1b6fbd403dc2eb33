//! The disk: walking and reading a tree, restoring one safely, and atomic output.
//!
//! This layer knows entries, and nothing of the formats that carry them. Paths are resolved one
//! component at a time from an open directory, so their length has no limit and no link is followed
//! unawares.

mod access;
mod blocking;
mod cache_tag;
mod compare;
mod filter;
mod find;
mod gather;
mod glob;
mod limits;
mod locate;
mod notice;
mod output;
mod owners;
mod paths;
mod pending;
mod remove;
mod restore;
mod signals;
mod status;
mod storage;
mod walk;
mod xattrs;

pub(crate) use access::{ACCESS_ACL, Audience, umask};
pub(crate) use blocking::{Blocking, stderr, stdout};
pub(crate) use compare::{Change, CompareOptions, Comparer, Difference};
pub(crate) use filter::{Excludes, Wanted};
pub(crate) use find::{find_files, measure};
pub(crate) use gather::{GatherError, GatherOptions, Gatherer, StreamContent, Totals};
pub(crate) use limits::{default_resources, raise_open_file_limit, within_process_limits};
pub(crate) use notice::{Notice, Notify, Severity, reason};
pub(crate) use output::{Access, Destination, Output, OutputError, OutputPlace, is_descriptor, sync_file};
pub(crate) use owners::Owners;
pub(crate) use paths::{Naming, PathList, bytes_of, directory_of, path_of, path_within};
pub(crate) use remove::Archived;
pub(crate) use restore::{DAMAGED_SUFFIX, Existing, Forecast, RestoreOptions, Restorer, mode_without_acl};
pub(crate) use signals::die_by_sigpipe;
pub(crate) use status::{FileId, FileSet, Status};
pub(crate) use storage::{make_spool, open_input};
pub(crate) use walk::{Links, WalkOptions};
