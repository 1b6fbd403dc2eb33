//! Writes one archive: checks the inputs, packs them, verifies, publishes and removes.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::File;
use std::os::fd::OwnedFd;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::PoisonError;

use rustix::fs::FileType;
use serde_json::json;

use super::label;
use super::plan::{Job, Plan, What};
use super::verify::verify;
use crate::archive::{self, Content, Ending, Entry, PackOptions, Packer, Resources, Shape, SquashPacker, Summary};
use crate::cli::Context;
use crate::cli::bases::{UsedBases, finder, open_base};
use crate::cli::problem::Problem;
use crate::cli::report::{Listing, totals_json};
use crate::cli::source::{label_of, open_file};
use crate::cli::text::{escape, named};
use crate::foreign::{self, Format};
use crate::method::Method;
use crate::tree::{
    Access, Archived, Audience, FileId, GatherError, GatherOptions, Gatherer, Links, Naming, Output, OutputError,
    PathList, Severity, Status, StreamContent, Totals, measure, path_of,
};

/// Up to this block length, a tree's size makes no difference worth a walk to find it out.
const SHORT_BLOCK_LEN: usize = 4 << 20;
/// Past so many blocks, it makes none at any length.
const MANY_BLOCKS: u64 = 32;

pub(super) struct Outcome {
    pub(super) totals: Totals,
    pub(super) summary: Summary,
}

/// The inputs, as far as they are known before they are read.
struct Inputs {
    shape: Shape,
    /// Those that could be the output: regular files and devices.
    ids: Vec<FileId>,
    len: Option<u64>,
    stream: Option<(File, Status)>,
}

#[derive(Default)]
struct Packed {
    totals: Totals,
    audience: Audience,
    archived: Archived,
}

pub(super) fn run(job: &Job, plan: &Plan, context: &Context, resources: Resources) -> Result<Outcome, Problem> {
    let (args, name) = (&plan.args, label(&job.destination));
    let inputs = examine(job, plan, context)?;
    let output = Output::open(&job.destination, context.force, |id| inputs.ids.contains(&id))
        .map_err(|error| Problem::output(name, error))?;
    if (args.verify || args.rm) && !output.is_atomic() {
        let option = if args.rm { "--rm" } else { "--verify" };
        return Err(Problem::usage(format!(
            "{option} has to read the archive back, which a pipe or a device does not allow"
        ))
        .hint("write it to a file with -o"));
    }
    let options = PackOptions {
        recovery: args.recovery,
        dedup: args.dedup,
        backlog: context.report.meter.backlog.clone(),
        ..PackOptions::new(plan.method.clone(), resources, inputs.shape).expecting(inputs.len)
    };
    let mut packer = packer(plan, &output, &options, name)?;
    let packed = match (&job.what, inputs.stream) {
        (What::Paths(roots), _) => {
            gather(roots, &mut *packer, plan, output.ids(), context, &|_| ()).map_err(|error| explain(error, name))?
        }
        (What::Command(command), _) => pack_command(Path::new(command), &mut *packer, name, context)?,
        (What::Stream(path), stream) => {
            let (file, status) = stream.ok_or_else(|| Problem::failed(path, "cannot open"))?;
            Packed {
                audience: Audience::of_stream(&status),
                ..pack_stream(file, label_of(path), &mut *packer, name, context)?
            }
        }
    };
    if packed.totals.files == 0 && matches!(plan.format, Format::Stream(_)) {
        return Err(Problem::failed(name, "not written: its input was left out"));
    }
    let summary = packer.finish().map_err(|error| Problem::archive(name, error))?;
    if args.verify || args.rm {
        verify(&output, name, packed.totals, plan, resources, &context.report)?;
    }
    output
        .publish(Access::Within(packed.audience), args.sync || args.rm)
        .map_err(|error| Problem::output(name, error))?;
    if let (What::Paths(roots), true) = (&job.what, args.rm) {
        packed.archived.remove(roots, &plan.walk, &context.report.notify());
    }
    Ok(Outcome { totals: packed.totals, summary })
}

fn examine(job: &Job, plan: &Plan, context: &Context) -> Result<Inputs, Problem> {
    let mut inputs = Inputs { shape: Shape::Stream, ids: Vec::new(), len: None, stream: None };
    let roots = match &job.what {
        What::Paths(roots) => roots,
        What::Command(_) => return Ok(inputs),
        What::Stream(path) => {
            let (file, label) = open_file(path)?;
            let status = Status::of(&file).map_err(|error| Problem::io(label, "read", error))?;
            return Ok(Inputs { ids: vec![status.id], stream: Some((file, status)), ..inputs });
        }
    };
    let mut names = HashMap::new();
    for root in roots.iter() {
        let (path, stored) = (path_of(root), plan.walk.naming.stored(root));
        let own = Status::of_path(path).map_err(|error| missing(path, error, plan))?;
        let target = if own.is_file() || own.is_directory() { own } else { Status::of_target(path).unwrap_or(own) };
        let status = if plan.walk.links == Links::Follow { target } else { own };
        // A list from `find` may well name the last archive, which is then left out like any other time.
        inputs.ids.extend((plan.args.files_from.is_none() && !target.is_directory()).then_some(target.id));
        (inputs.shape, inputs.len) = match (roots.len(), status.is_file()) {
            (1, true) => (Shape::SingleFile, Some(status.len)),
            _ if stored.is_empty() || inputs.shape == Shape::Contents => (Shape::Contents, None),
            _ => (Shape::Tree, None),
        };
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
    if matches!(plan.format, Format::Stream(_)) && inputs.shape != Shape::SingleFile {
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
    let looks_like_output = plan.args.output.is_none() && Format::by_extension(crate::tree::bytes_of(path)).is_some();
    if looks_like_output { problem.hint("the archive's name goes after -o") } else { problem }
}

fn packer(plan: &Plan, output: &Output, options: &PackOptions, name: &Path) -> Result<Box<dyn Packer>, Problem> {
    let (file, explain) = (output.file().clone(), |error| Problem::archive(name, error));
    let level = if let Some(Method::Level(level)) = plan.args.method.0 { Some(level) } else { None };
    if let Some(packer) = foreign::packer(plan.format, file.clone(), level, options.resources).map_err(explain)? {
        return Ok(packer);
    }
    let Some(path) = &plan.args.base else { return Ok(Box::new(SquashPacker::new(file, options))) };
    let ((base, id), used) = (open_base(path).map_err(explain)?, UsedBases::default());
    let packer = SquashPacker::increment(file, options, base, finder(path, &[], used.clone()));
    let packer = packer.map_err(|error| Problem::archive(path, error))?;
    let used = used.lock().unwrap_or_else(PoisonError::into_inner);
    if output.ids().iter().any(|own| *own == id || used.contains(own)) {
        return Err(Problem::output(name, OutputError::IsInput).hint("an increment cannot replace one of its bases"));
    }
    Ok(Box::new(packer))
}

fn gather(
    roots: &PathList,
    packer: &mut dyn Packer,
    plan: &Plan,
    own_files: &[FileId],
    context: &Context,
    announce: &dyn Fn(&Entry),
) -> Result<Packed, GatherError> {
    let (args, report) = (&plan.args, &context.report);
    let options = GatherOptions {
        own_files: own_files.to_vec(),
        reproducible: args.reproducible,
        latest: plan.latest,
        rehash: args.rehash && !args.dry_run,
        roots_may_fail: args.files_from.is_some() && !matches!(plan.format, Format::Stream(_)),
        for_removal: args.rm && !args.dry_run,
    };
    let (notify, advance) = (report.notify(), |len| report.meter.advance(len));
    let announce = |entry: &Entry| {
        announce(entry);
        if !args.dry_run && (roots.len() > 1 || entry.path.contains(&b'/')) {
            report.detail(|| escape(&entry.path));
        }
    };
    let mut gatherer = Gatherer::new(packer, &options, &notify, &advance, &announce);
    gatherer.run(roots, &plan.walk)?;
    Ok(Packed { totals: gatherer.totals, audience: gatherer.audience, archived: gatherer.archived })
}

fn explain(error: GatherError, archive: &Path) -> Problem {
    match error {
        GatherError::Archive(error) => Problem::archive(archive, error),
        GatherError::Root(path, error) => Problem::io(path_of(&path), "read", error),
        GatherError::Collision(path) => {
            let problem = Problem::usage(format!("{}: another input is stored under the same name", escape(&path)));
            problem.hint("--full-paths stores paths as they are given")
        }
    }
}

fn pack_stream(
    file: File,
    label: &Path,
    packer: &mut dyn Packer,
    archive: &Path,
    context: &Context,
) -> Result<Packed, Problem> {
    let advance = |len| context.report.meter.advance(len);
    let mut content = StreamContent::new(file, &advance);
    packer.add(&Entry::default(), Some(&mut content)).map_err(|error| Problem::archive(archive, error))?;
    content.error.map_or(Ok(()), |error| Err(Problem::io(label, "read", error)))?;
    Ok(Packed { totals: Totals { entries: 1, files: 1, directories: 0, bytes: content.len }, ..Packed::default() })
}

/// The archive gets its end only after the command has succeeded, so even a pipe shows a failure.
fn pack_command(command: &Path, packer: &mut dyn Packer, archive: &Path, context: &Context) -> Result<Packed, Problem> {
    // With pipefail where the shell has it, a failure early in a pipeline counts too.
    let shell: &[&str] =
        if Path::new("/bin/bash").exists() { &["/bin/bash", "-o", "pipefail", "-c"] } else { &["/bin/sh", "-c"] };
    let child = Command::new(shell[0]).args(&shell[1..]).arg(command).stdout(Stdio::piped()).spawn();
    let mut child = child.map_err(|error| Problem::io(command, "run", error))?;
    let stdout = child.stdout.take().map(|stdout| File::from(OwnedFd::from(stdout)));
    let packed = stdout.map_or(Ok(Packed::default()), |stdout| pack_stream(stdout, command, packer, archive, context));
    if packed.is_err() {
        _ = child.kill();
    }
    let status = child.wait().map_err(|error| Problem::io(command, "wait for", error));
    match (packed?, status?) {
        (packed, status) if status.success() => Ok(packed),
        (_, status) => {
            Err(Problem::failed(command, format!("the command failed ({status}), so no archive was completed")))
        }
    }
}

/// Takes every file as if a base held it, so that none is read.
struct NoPacker;

impl Packer for NoPacker {
    fn holds(&self, _: &Entry, _: u64) -> bool {
        true
    }

    fn add(&mut self, _: &Entry, _: Option<&mut dyn Content>) -> Result<Ending, archive::Error> {
        Ok(Ending::Whole)
    }

    fn finish(self: Box<Self>) -> Result<Summary, archive::Error> {
        Ok(Summary::default())
    }
}

pub(super) fn dry_run(plan: &Plan, jobs: &[Job], context: &Context) -> Result<(), Problem> {
    let (listing, mut totals) = (RefCell::new(Listing::new(&context.report, "items")?), Totals::default());
    let printed = RefCell::new(Ok(()));
    let print = |entry: &Entry| {
        let item = || named("path", &entry.path, json!({ "type": entry.kind.name() }));
        printed
            .replace_with(|so_far| so_far.clone().and_then(|()| listing.borrow_mut().add(|| escape(&entry.path), item)))
            .ok();
    };
    for job in jobs {
        let (What::Paths(roots), name) = (&job.what, label(&job.destination)) else { continue };
        let own_files = Vec::from_iter(Status::of_target(name).map(|status| status.id));
        let list =
            |_| gather(roots, &mut NoPacker, plan, &own_files, context, &print).map_err(|error| explain(error, name));
        match examine(job, plan, context).and_then(list) {
            Ok(packed) => totals.add(packed.totals),
            Err(problem) => context.report.problem(problem),
        }
    }
    context.report.set(totals_json(totals, 0));
    listing.into_inner().flush().and(printed.into_inner())
}
