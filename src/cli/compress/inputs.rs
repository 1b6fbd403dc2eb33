//! Looks at the inputs of one archive before anything is written.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::Path;

use rustix::fs::FileType;

use super::pack::explain;
use super::plan::{Job, Plan, What};
use crate::archive::{InputLayout, Timestamp};
use crate::cli::Context;
use crate::cli::destination::label;
use crate::cli::problem::Problem;
use crate::cli::source::open_file;
use crate::foreign::Format;
use crate::tree::{FileId, GatherError, Links, Naming, Severity, Status, bytes_of, measure, path_of};

/// Up to this block length, a tree's size makes no difference worth a walk to find it out.
const SHORT_BLOCK_LEN: usize = 4 << 20;
/// Past so many blocks, it makes none at any length.
const MANY_BLOCKS: u64 = 32;

/// The inputs, as far as they are known before they are read.
pub(super) struct Inputs {
    pub(super) shape: InputLayout,
    /// Those that could be the output: regular files and devices.
    pub(super) ids: Vec<FileId>,
    pub(super) len: Option<u64>,
    /// Of a single file.
    pub(super) modified: Option<Timestamp>,
    pub(super) stream: Option<(File, Status)>,
}

pub(super) fn examine(job: &Job, plan: &Plan, context: &Context) -> Result<Inputs, Problem> {
    let mut inputs = Inputs { shape: InputLayout::Stream, ids: Vec::new(), len: None, modified: None, stream: None };
    let roots = match &job.what {
        What::Paths(roots) => roots,
        What::Command(_) => return Ok(inputs),
        What::Stream(path) => {
            let (file, label) = open_file(path)?;
            let status = Status::of_input(&file).map_err(|error| Problem::io(label, "read", error))?;
            return Ok(Inputs { ids: vec![status.id], stream: Some((file, status)), ..inputs });
        }
    };
    let (mut names, mut links) = (HashMap::new(), HashSet::new());
    // A list from `find` may well name the last archive, which is then left out like any other time.
    let may_list_itself =
        plan.args.files_from.is_some() && Format::by_extension(bytes_of(label(&job.destination))).is_some();
    for root in roots.iter() {
        let (path, stored) = (path_of(root), plan.walk.naming.stored(root));
        let own = Status::of_path(path).map_err(|error| missing(path, error, plan))?;
        let target = if own.is_file() || own.is_directory() { own } else { Status::of_target(path).unwrap_or(own) };
        let status = if plan.walk.links == Links::Follow { target } else { own };
        inputs.ids.extend((!may_list_itself && !target.is_directory()).then_some(target.id));
        (inputs.shape, inputs.len) = match (roots.len(), status.is_file()) {
            (1, true) => (InputLayout::SingleFile, Some(status.len)),
            _ if stored.is_empty() || inputs.shape == InputLayout::Contents => (InputLayout::Contents, None),
            _ => (InputLayout::Tree, None),
        };
        inputs.modified = (inputs.shape == InputLayout::SingleFile).then_some(status.modified);
        if status.file_type == FileType::Symlink && target.is_directory() {
            links.insert(stored.clone());
        }
        let is_named = plan.walk.naming == Naming::LastComponent && !stored.is_empty();
        if is_named && *names.entry(stored).or_insert(status.id) != status.id {
            return Err(explain(GatherError::Collision(root.to_vec()), path));
        }
        // Alone in an archive, these are hardly ever what was meant.
        if roots.len() == 1 && matches!(status.file_type, FileType::BlockDevice | FileType::Fifo) {
            let notice = Severity::Note.at(root, "only its name and attributes are stored");
            context.report.problem(notice.hint("'squash c -o OUT <PATH' stores what reading it gives").into());
        }
    }
    for stored in roots.iter().filter(|_| !links.is_empty()).map(|root| plan.walk.naming.stored(root)) {
        if memchr::memchr_iter(b'/', &stored).any(|end| links.contains(&stored[..end])) {
            let problem = Problem::failed(
                path_of(&stored),
                "it lies behind a link that is stored too, so it could not be restored",
            );
            return Err(problem.hint("--follow stores what the link leads to"));
        }
    }
    if matches!(plan.format, Format::Stream(_)) && inputs.shape != InputLayout::SingleFile {
        let hint = format!("a .tar.{} holds directories, links and several files", plan.format);
        return Err(Problem::usage(format!("a .{} holds one regular file", plan.format)).hint(hint));
    }
    let block_len = plan.method.block_len(None);
    if inputs.len.is_none() && block_len > SHORT_BLOCK_LEN && plan.format == Format::Squash && !plan.args.dry_run {
        inputs.len = measure(roots, &plan.walk, MANY_BLOCKS * block_len as u64);
    }
    Ok(inputs)
}

fn missing(path: &Path, error: std::io::Error, plan: &Plan) -> Problem {
    let problem = Problem::io(path, "read", error);
    let looks_like_output = plan.args.output.is_none() && Format::by_extension(bytes_of(path)).is_some();
    if looks_like_output { problem.hint("the archive's name goes after -o") } else { problem }
}
