//! Carries out a plan, in steps that each leave every archive that still has its name whole.
//!
//! 1. All the files are flushed to the disk, since a backup may have been written without `--sync`.
//! 2. Each expired archive is renamed to remains. Increments find it there, and no room is needed.
//! 3. Remains that keep nothing are removed.
//! 4. For each rewrite, a new file is written, read back, flushed and named. Only then are its sources removed.
//!
//! No step depends on a record of the earlier ones. The next run looks at what is there, and plans the rest again.

use std::fs::File;
use std::io;
use std::os::unix::fs::fchown;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::named::Directory;
use super::plan::Plan;
use super::survey::{Role, Survey, SurveyedFile, left_as_it_is};
use crate::archive::{Base, Error, RemainsError, RemainsSource, RemainsWriter};
use crate::bases::remains::new_remains_path;
use crate::cli::context::RunContext;
use crate::cli::problem::Problem;
use crate::cli::text::{escape, format_count, format_size};
use crate::container::{ArchiveKey, Damage};
use crate::tree::{
    Destination, FileStatus, OutputMode, OutputWriter, bytes_of, make_encrypted_spool, make_spool, sync_file,
};

/// The bits of a mode that say what the file's group may do.
const GROUP_BITS: u32 = 0o070;

pub(super) struct Pruner<'a> {
    plan: &'a Plan<'a>,
    survey: &'a Survey,
    directories: &'a [Directory],
    context: &'a RunContext,
    /// Where each of the plan's files is now.
    paths: Vec<PathBuf>,
    removed_len: u64,
    written_len: u64,
}

/// Why a rewrite has failed.
enum RewriteError {
    /// The source with this index cannot be read.
    Source(usize, Error),
    Other(Problem),
}

impl From<Problem> for RewriteError {
    fn from(problem: Problem) -> Self {
        Self::Other(problem)
    }
}

impl<'a> Pruner<'a> {
    pub(super) fn new(
        plan: &'a Plan<'a>,
        survey: &'a Survey,
        directories: &'a [Directory],
        context: &'a RunContext,
    ) -> Self {
        let paths = plan.files.iter().map(|planned| planned.file.path.clone()).collect();
        Self { plan, survey, directories, context, paths, removed_len: 0, written_len: 0 }
    }

    pub(super) fn freed_len(&self) -> u64 {
        self.removed_len.saturating_sub(self.written_len)
    }

    pub(super) fn run(&mut self) -> Result<(), Problem> {
        let plan = self.plan;
        if plan.files.is_empty() {
            return Ok(());
        }
        for file in &self.survey.files {
            file.file.with(|open| sync_file(open)).map_err(|error| Problem::io(&file.path, "flush", error))?;
        }
        self.sync_directories()?;
        for index in (0..plan.files.len()).filter(|&index| plan.files[index].file.role == Role::Expired) {
            self.rename_to_remains(index)?;
        }
        self.sync_directories()?;
        for index in (0..plan.files.len()).filter(|&index| plan.files[index].shares.is_empty()) {
            self.remove(index)?;
        }
        let shares = plan.rewrites.iter().flatten().flat_map(|&index| &plan.files[index].shares);
        // Each byte is read once to be written, and once more to be checked.
        let read_len: u64 = shares.map(|share| 2 * share.offsets.len()).sum();
        self.context.report.counters.total.fetch_add(read_len, Ordering::Relaxed);
        for sources in &plan.rewrites {
            self.rewrite_readable(sources.clone())?;
        }
        self.sync_directories()
    }

    fn sync_directories(&self) -> Result<(), Problem> {
        for Directory { path, .. } in self.directories {
            File::open(path).and_then(sync_file).map_err(|error| Problem::io(path, "flush", error))?;
        }
        Ok(())
    }

    fn new_path_beside(&self, file: &SurveyedFile) -> PathBuf {
        let directory = &self.directories[file.directory];
        new_remains_path(&directory.path, &directory.series[0])
    }

    /// The path of a file of the plan, unless another file has taken its name.
    fn checked_path(&self, index: usize) -> io::Result<&Path> {
        let path = &self.paths[index];
        let is_same = FileStatus::of_path(path)?.id == self.plan.files[index].file.status.id;
        if is_same { Ok(path) } else { Err(io::Error::other("it has been replaced meanwhile")) }
    }

    fn rename_to_remains(&mut self, index: usize) -> Result<(), Problem> {
        let new_path = self.new_path_beside(self.plan.files[index].file);
        let renamed = self.checked_path(index).and_then(|path| std::fs::rename(path, &new_path));
        renamed.map_err(|error| Problem::io(&self.paths[index], "remove", error))?;
        self.paths[index] = new_path;
        Ok(())
    }

    fn remove(&mut self, index: usize) -> Result<(), Problem> {
        let removed = self.checked_path(index).and_then(std::fs::remove_file);
        removed.map_err(|error| Problem::io(&self.paths[index], "remove", error))?;
        let file = self.plan.files[index].file;
        self.removed_len += file.status.len;
        self.survey.close(file);
        Ok(())
    }

    /// Rewrites those of `sources` that can be read. A failure is reported, and leaves them all in place.
    fn rewrite_readable(&mut self, mut sources: Vec<usize>) -> Result<(), Problem> {
        let report = &self.context.report;
        while sources.len() > 1 || sources.iter().any(|&index| self.plan.files[index].wastes_room()) {
            match self.rewrite(&sources) {
                Ok(len) => {
                    self.written_len += len;
                    return sources.into_iter().try_for_each(|index| self.remove(index));
                }
                Err(RewriteError::Source(position, error)) => {
                    let error = match error {
                        Error::Damaged(damage) => Error::Damaged(Damage { base: None, ..damage }),
                        error => error,
                    };
                    report.problem(left_as_it_is(Problem::archive(&self.paths[sources.remove(position)], error)));
                }
                Err(RewriteError::Other(problem)) => {
                    let hint = problem
                        .hint
                        .clone()
                        .unwrap_or("no kept archive is affected; the next run tries again".to_owned());
                    report.problem(problem.hint(hint));
                    break;
                }
            }
        }
        Ok(())
    }

    /// Writes one file with all that `sources` have to keep, and returns its length.
    fn rewrite(&self, sources: &[usize]) -> Result<u64, RewriteError> {
        let planned: Vec<_> = sources.iter().map(|&index| &self.plan.files[index]).collect();
        let first = planned[0].file;
        let path = self.new_path_beside(first);
        let output = OutputWriter::open(&Destination::Path(path.clone()), false, |_| false)
            .map_err(|error| Problem::output(&path, error))?;
        let sources: Vec<_> = planned.iter().map(|planned| RemainsSource::new(&planned.shares)).collect();
        let report = &self.context.report;
        let advance = |len| report.counters.advance(len);
        let key = first
            .recipients()
            .map(ArchiveKey::generate)
            .transpose()
            .map_err(|error| Problem::io(&path, "encrypt", error))?;
        let keys = key.as_ref().map(|key| self.survey.keys.with_archive_key(key)).unwrap_or_default();
        let make_spool = if key.is_some() { make_encrypted_spool } else { make_spool };
        let mut writer = RemainsWriter::new(&sources, self.context.resources, make_spool, &advance);
        writer.write(output.writer(), key).map_err(|error| match error {
            RemainsError::Source(position, error) => RewriteError::Source(position, error),
            RemainsError::Output(error) => Problem::archive(&path, error).into(),
        })?;
        let label = escape(bytes_of(&path));
        let verified = Base::open(output.file().clone(), Vec::new(), label.clone(), &keys)
            .and_then(|new| writer.verify(&Arc::new(new)));
        verified
            .map_err(|error| Problem::failed(&path, format!("not written, because reading it back failed: {error}")))?;
        let len = output.file().metadata().map_err(|error| Problem::io(&path, "read back", error))?.len();
        let mode = copy_owner(first, output.file());
        output.publish(OutputMode::Exactly(mode), true).map_err(|error| Problem::output(&path, error))?;
        report.detail(|| {
            format!("{label}: {} from {}", format_size(len), format_count(sources.len() as u64, "file", "files"))
        });
        Ok(len)
    }
}

/// Gives `new` the owner and the group of `old`, as far as that is allowed. Returns the mode that it may then have.
fn copy_owner(old: &SurveyedFile, new: &File) -> u32 {
    let group = Some(old.group);
    let has_group = fchown(new, Some(old.user), group).or_else(|_| fchown(new, None, group)).is_ok();
    if has_group { old.status.mode } else { old.status.mode & !GROUP_BITS }
}
