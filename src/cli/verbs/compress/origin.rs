//! Tells which archives in a directory were made from the same paths as a new one, for `--base DIR`.
//!
//! An archive that was itself made with `--base DIR` records a hash of its paths, its *origin*. Any other is judged by
//! the names at its top. A wrong guess costs only room, since any archive can be a base.

use std::collections::HashSet;
use std::io;
use std::path::{Component, Path, PathBuf};

use super::job::{ArchiveJob, JobInput, input_paths};
use super::settings::CompressSettings;
use crate::archive::{Base, Error, Origin};
use crate::bases::remains::{list_remains, series_of_archive, series_of_remains};
use crate::cli::args::CompressArgs;
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::input::bases::BaseOpener;
use crate::cli::input::paths::is_dash;
use crate::container::ArchiveFlags;
use crate::tree::{Destination, FileId, FileStatus, PathList, bytes_of, is_descriptor, path_of};

/// A list of paths changes from night to night, so it counts by its own name and not by what it holds.
pub(super) fn origin_of(job: &ArchiveJob, args: &CompressArgs) -> io::Result<Origin> {
    let mut parts: Vec<Vec<u8>> = Vec::new();
    match (&job.input, &args.files_from) {
        (JobInput::Stream(_), _) => parts.push(b"stream".to_vec()),
        (JobInput::Archive { .. }, _) => parts.push(b"archive".to_vec()),
        (JobInput::Command(command), _) => parts.push([b"command ", command.as_encoded_bytes()].concat()),
        (JobInput::Paths(roots), None) => parts = roots.iter().map(absolute_path).collect::<io::Result<_>>()?,
        (JobInput::Paths(_), Some(list)) => {
            let paths = input_paths(args).unwrap_or_default();
            parts = paths.iter().map(absolute_path).collect::<io::Result<_>>()?;
            let list = if is_dash(list) || is_descriptor(list) { Vec::new() } else { absolute_path(bytes_of(list))? };
            let start = absolute_path(bytes_of(args.directories.last().unwrap_or(Path::new("."))))?;
            parts.push([&b"list "[..], &list, b" from ", &start].concat());
        }
    }
    parts.sort();
    parts.dedup();
    let mut origin = Origin([0; _]);
    blake3::Hasher::new().update(&parts.join(&0)).finalize_xof().fill(&mut origin.0);
    Ok(origin)
}

/// No link is followed, so a path stays the same when a link in it is pointed at a newer snapshot.
fn absolute_path(path: &[u8]) -> io::Result<Vec<u8>> {
    let mut normal = PathBuf::new();
    for component in std::path::absolute(path_of(path))?.components() {
        if component == Component::ParentDir {
            normal.pop();
        } else {
            normal.push(component);
        }
    }
    Ok(bytes_of(&normal).to_vec())
}

/// The `.sq` files in `directory`, newest first, without the job's own output. A repacked archive has no paths to go by,
/// so it gets only those that are named like its output.
pub(super) fn archives_in(directory: &Path, job: &ArchiveJob) -> io::Result<Vec<PathBuf>> {
    let output = match &job.destination {
        Destination::Stdout => FileStatus::of(io::stdout()),
        Destination::Path(path) => FileStatus::of_target(path),
    };
    let output_id = output.ok().map(|status| status.id);
    // All streams have the same origin. Those whose names differ only in their digits are most likely one series.
    let without_digits = |path: &Path| -> Vec<u8> {
        let name = bytes_of(path.file_name().unwrap_or_default().as_ref());
        name.iter().copied().filter(|byte| !byte.is_ascii_digit()).collect()
    };
    let preferred_name = without_digits(destination_label(&job.destination));
    let mut archives = Vec::new();
    for entry in std::fs::read_dir(directory)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "sq")
            && let Ok(status) = FileStatus::of_target(&path)
            && status.is_file()
            && status.len > 0
            && Some(status.id) != output_id
        {
            let is_named_alike = without_digits(&path) == preferred_name;
            if matches!(job.input, JobInput::Archive { id, .. } if id == status.id || !is_named_alike) {
                continue;
            }
            let is_preferred = matches!(job.input, JobInput::Stream(_)) && is_named_alike;
            archives.push((is_preferred, status.modified, path));
        }
    }
    archives.sort();
    Ok(archives.into_iter().rev().map(|(_, _, path)| path).collect())
}

pub(super) struct SourceMatcher<'a> {
    pub(super) job: &'a ArchiveJob,
    pub(super) settings: &'a CompressSettings,
    pub(super) context: &'a RunContext,
    pub(super) origin: Origin,
}

impl SourceMatcher<'_> {
    /// Whether `base` was made from the job's paths.
    pub(super) fn fits(&self, base: &Base) -> Result<bool, Error> {
        if base.is_remains() || base.is_stream != self.job.is_stream() {
            return Ok(false);
        }
        if let JobInput::Archive { .. } = self.job.input {
            return Ok(true);
        }
        let preamble = base.preamble(self.context.resources).map_err(|error| base.name_in(error))?;
        match (preamble.origin, self.job.roots()) {
            (Some(origin), _) => Ok(origin == self.origin),
            (None, Some(roots)) => self.has_same_names(base, roots).map_err(|error| base.name_in(error)),
            (None, None) => Ok(true),
        }
    }

    /// Named paths have to be exactly the archive's top entries. Where those may come and go, because they are a
    /// directory's content or a list gives them, most of the archive's have to be still there.
    fn has_same_names(&self, base: &Base, roots: &PathList) -> Result<bool, Error> {
        let naming = self.settings.walk.naming;
        let names: HashSet<_> = roots.iter().map(|root| naming.stored(root)).collect();
        let containers: Vec<_> = roots.iter().filter(|root| naming.stored(root).is_empty()).map(path_of).collect();
        if base.header.flags.contains(ArchiveFlags::CONTENTS) == containers.is_empty() {
            return Ok(false);
        }
        let is_exact = containers.is_empty() && self.settings.args.files_from.is_none();
        let is_contained =
            |name: &[u8]| containers.iter().any(|top| FileStatus::of_path(&top.join(path_of(name))).is_ok());
        let mut top = Vec::new();
        let mut top_count = 0;
        let mut known_count = 0;
        let mut named_count = 0;
        base.visit_paths(self.context.resources, &mut |path| {
            named_count += usize::from(names.contains(path));
            if top_count == 0 || !path.starts_with(&top) {
                top = [path, b"/"].concat();
                top_count += 1;
                known_count += usize::from(names.contains(path) || is_contained(path));
            }
            !is_exact || known_count == top_count
        })?;
        Ok(if is_exact { known_count == top_count && named_count >= names.len() } else { 2 * known_count > top_count })
    }

    /// If `directory` lies in the tree, its earlier backups of that tree. Each night would store them again.
    pub(super) fn backups_inside_tree(
        &self,
        directory: &Path,
        archives: &[PathBuf],
        opener: &BaseOpener,
    ) -> Vec<FileId> {
        let id_of = |path: &Path| FileStatus::of_target(path).ok().map(|status| status.id);
        let resolved = directory.canonicalize().unwrap_or_default();
        let ancestors: HashSet<_> = resolved.ancestors().filter_map(id_of).collect();
        let is_ancestor = |root| id_of(path_of(root)).is_some_and(|id| ancestors.contains(&id));
        if !self.job.roots().is_some_and(|roots| roots.iter().any(is_ancestor)) {
            return Vec::new();
        }
        let has_origin = |path: &&PathBuf| {
            let preamble = opener.peek(path).and_then(|base| base.preamble(self.context.resources));
            preamble.is_ok_and(|preamble| preamble.origin == Some(self.origin))
        };
        let series = series_of_archive(destination_label(&self.job.destination));
        let remains = list_remains(directory);
        let own_remains = remains.iter().filter(|path| series_of_remains(path) == Some(&series));
        archives.iter().filter(has_origin).chain(own_remains).filter_map(|path| id_of(path)).collect()
    }
}
