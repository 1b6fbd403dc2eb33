//! Examines the inputs of one archive before anything is written.
//!
//! This finds what the packer wants to know in advance, the layout and the length, and refuses inputs that could
//! not be restored as they were given.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::Path;

use rustix::fs::FileType;

use super::job::{ArchiveJob, JobInput};
use super::pack::explain_gather_error;
use super::settings::CompressSettings;
use crate::archive::{InputLayout, Timestamp};
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::input::paths::open_file;
use crate::cli::problem::Problem;
use crate::foreign::Format;
use crate::tree::{
    FileSet, FileStatus, GatherError, Naming, PathList, Severity, SymlinkPolicy, bytes_of, measure, path_of,
};

/// The packer fits its block length to the length of the input. For blocks no longer than this, that gains too
/// little to pay for a walk that measures the tree.
const SHORT_BLOCK_LEN: usize = 4 << 20;
/// That walk gives up at this many blocks, since the exact length then makes little difference.
const MANY_BLOCKS: u64 = 32;

/// The inputs, as far as they are known before they are read.
pub(super) struct InputFacts {
    pub(super) layout: InputLayout,
    /// The named inputs that the output must not replace. Directories are left out. `repack` adds bases as it
    /// finds them.
    pub(super) ids: FileSet,
    /// The total length, if it is known.
    pub(super) len: Option<u64>,
    /// The modification time that the output gets, if any.
    pub(super) modified: Option<Timestamp>,
    /// The open input, if it is a stream.
    pub(super) stream: Option<(File, FileStatus)>,
}

pub(super) fn examine_inputs(
    job: &ArchiveJob,
    settings: &CompressSettings,
    context: &RunContext,
) -> Result<InputFacts, Problem> {
    let mut inputs =
        InputFacts { layout: InputLayout::Stream, ids: FileSet::default(), len: None, modified: None, stream: None };
    let roots = match &job.input {
        JobInput::Paths(roots) => roots,
        JobInput::Command(_) | JobInput::Archive { .. } => return Ok(inputs),
        JobInput::Stream(path) => {
            let (file, label) = open_file(path)?;
            let status = FileStatus::of_input(&file).map_err(|error| Problem::io(label, "read", error))?;
            inputs.ids.insert(status.id);
            return Ok(InputFacts { stream: Some((file, status)), ..inputs });
        }
    };
    let mut ids_by_stored_name = HashMap::new();
    let mut directory_links = HashSet::new();
    // A list made by `find` may name the previous archive. That is no error: the walk leaves it out.
    let may_list_itself = settings.args.files_from.is_some()
        && Format::written_as(bytes_of(destination_label(&job.destination))).is_some();
    for root in roots.iter() {
        let path = path_of(root);
        let stored = settings.walk.naming.stored(root);
        let own_status = FileStatus::of_path(path).map_err(|error| explain_unreadable_root(path, error, settings))?;
        let target = if own_status.is_file() || own_status.is_directory() {
            own_status
        } else {
            FileStatus::of_target(path).unwrap_or(own_status)
        };
        let status = if settings.walk.links == SymlinkPolicy::Follow { target } else { own_status };
        if !may_list_itself && !target.is_directory() {
            inputs.ids.insert(target.id);
        }
        if roots.len() == 1 && status.is_file() {
            inputs.layout = InputLayout::SingleFile;
            inputs.len = Some(status.len);
            // As with gzip, the file's own time stands in for the one that the format lacks.
            inputs.modified = matches!(settings.format, Format::Stream(_)).then_some(status.modified);
        } else if stored.is_empty() || inputs.layout == InputLayout::Contents {
            // A root such as `.` has no stored name, so its content lies at the top of the archive.
            inputs.layout = InputLayout::Contents;
        } else {
            inputs.layout = InputLayout::Tree;
        }

        if status.file_type == FileType::Symlink && target.is_directory() {
            directory_links.insert(stored.clone());
        }
        let is_named = settings.walk.naming == Naming::LastComponent && !stored.is_empty();
        if is_named && *ids_by_stored_name.entry(stored).or_insert(status.id) != status.id {
            return Err(explain_gather_error(GatherError::Collision(root.to_vec()), path));
        }
        // Alone in an archive, these are hardly ever what was meant.
        if roots.len() == 1 && matches!(status.file_type, FileType::BlockDevice | FileType::Fifo) {
            let notice = Severity::Note.at(root, "only its name and attributes are stored");
            context.report.problem(notice.hint("'squash c -o OUT <PATH' stores what reading it gives").into());
        }
    }
    check_none_is_behind_a_link(roots, &directory_links, settings)?;
    if matches!(settings.format, Format::Stream(_)) && inputs.layout != InputLayout::SingleFile {
        let hint = format!("a .tar.{} holds directories, links and several files", settings.format);
        return Err(Problem::usage(format!("a .{} holds one regular file", settings.format)).hint(hint));
    }
    let block_len = settings.method.block_len(None);
    if inputs.len.is_none()
        && block_len > SHORT_BLOCK_LEN
        && settings.format == Format::Squash
        && !settings.args.dry_run
    {
        inputs.len = measure(roots, &settings.walk, MANY_BLOCKS * block_len as u64);
    }
    Ok(inputs)
}

fn explain_unreadable_root(path: &Path, error: std::io::Error, settings: &CompressSettings) -> Problem {
    let problem = Problem::io(path, "read", error);
    let looks_like_output = settings.args.output.is_none() && Format::by_extension(bytes_of(path)).is_some();
    if looks_like_output { problem.hint("the archive's name goes after -o") } else { problem }
}

/// Refuses a root whose stored path leads through one of `links`. Extraction never follows a link that
/// it has restored.
fn check_none_is_behind_a_link(
    roots: &PathList,
    links: &HashSet<Vec<u8>>,
    settings: &CompressSettings,
) -> Result<(), Problem> {
    if links.is_empty() {
        return Ok(());
    }
    for root in roots.iter() {
        let stored = settings.walk.naming.stored(root);
        if memchr::memchr_iter(b'/', &stored).any(|end| links.contains(&stored[..end])) {
            let message = "it lies behind a link that is stored too, so it could not be restored";
            return Err(Problem::failed(path_of(&stored), message).hint("--follow stores what the link leads to"));
        }
    }
    Ok(())
}
