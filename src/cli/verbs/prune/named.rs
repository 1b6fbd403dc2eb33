//! The archives that are named on the command line, and their directories.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use jiff::tz::TimeZone;

use super::retention::{KeepReason, reasons_to_keep};
use crate::bases::remains::{has_remains_suffix, series_of_archive};
use crate::cli::args::PruneArgs;
use crate::cli::input::catalog::is_catalog;
use crate::cli::problem::Problem;
use crate::cli::report::Report;
use crate::tree::{FileId, FileStatus, Severity, bytes_of, directory_of};

pub(super) struct NamedArchive {
    pub(super) path: PathBuf,
    /// An index into the directories.
    pub(super) directory: usize,
    pub(super) status: FileStatus,
    /// There is none if it has expired.
    pub(super) reasons: Vec<KeepReason>,
}

impl NamedArchive {
    pub(super) fn is_expired(&self) -> bool {
        self.reasons.is_empty()
    }
}

pub(super) struct Directory {
    pub(super) path: PathBuf,
    id: FileId,
    /// The series of the named archives in it, from that of the newest. New remains get that one.
    pub(super) series: Vec<Vec<u8>>,
}

pub(super) struct NamedArchives {
    /// Newest first.
    pub(super) archives: Vec<NamedArchive>,
    pub(super) directories: Vec<Directory>,
}

impl NamedArchives {
    /// Looks the paths up, and applies the rules to them.
    pub(super) fn new(args: &PruneArgs, zone: &TimeZone, report: &Report) -> Result<Self, Problem> {
        let mut named = Self { archives: Vec::new(), directories: Vec::new() };
        let mut seen = HashSet::new();
        // A pattern such as `backups/*` matches remains and catalogs too.
        for path in args.archives.iter().filter(|path| !has_remains_suffix(path) && !is_catalog(path)) {
            let status = FileStatus::of_path(path).map_err(|error| Problem::io(path, "read", error))?;
            if path.is_symlink() {
                report.problem(Severity::Note.at(bytes_of(path), "passed over: it is a symbolic link").into());
                continue;
            }
            if !status.is_file() {
                return Err(
                    Problem::failed(path, "not a regular file").hint("name the archives, as in backups/www-*.sq")
                );
            }
            let directory = named.directory_index(directory_of(path))?;
            if seen.insert((directory, path.file_name())) {
                named.archives.push(NamedArchive { path: path.clone(), directory, status, reasons: Vec::new() });
            }
        }
        named.archives.sort_by(|a, b| (b.status.modified, &b.path).cmp(&(a.status.modified, &a.path)));
        let times: Vec<_> = named.archives.iter().map(|archive| archive.status.modified).collect();
        for (archive, reasons) in named.archives.iter_mut().zip(reasons_to_keep(&times, &args.keep, zone)) {
            archive.reasons = reasons;
            let series = series_of_archive(&archive.path);
            let known_series = &mut named.directories[archive.directory].series;
            if !known_series.contains(&series) {
                known_series.push(series);
            }
        }
        Ok(named)
    }

    fn directory_index(&mut self, path: &Path) -> Result<usize, Problem> {
        let id = FileStatus::of_target(path).map_err(|error| Problem::io(path, "read", error))?.id;
        let known = self.directories.iter().position(|directory| directory.id == id);
        Ok(known.unwrap_or_else(|| {
            self.directories.push(Directory { path: path.to_owned(), id, series: Vec::new() });
            self.directories.len() - 1
        }))
    }
}
