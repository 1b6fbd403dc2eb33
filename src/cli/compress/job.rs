//! Writes one archive: packs the inputs, verifies, publishes and removes.

use std::io::Write;
use std::path::Path;

use jiff::tz::TimeZone;

use super::inputs::examine;
use super::pack::{Packed, check_not_all_excluded, explain, gather, pack_command, pack_stream};
use super::plan::{Job, Plan, What};
use super::replace::{check_nothing_is_lost, explain_output_error};
use super::verify::verify;
use crate::archive::{PackOptions, Packer, Resources, SquashPacker, Summary};
use crate::cli::Context;
use crate::cli::bases::BaseUse;
use crate::cli::destination::label;
use crate::cli::problem::Problem;
use crate::cli::source::label_of;
use crate::foreign::{self, Format};
use crate::method::Method;
use crate::tree::{Access, Audience, FileSet, Output, OutputError, Totals, make_spool};

pub(super) struct Outcome {
    pub(super) totals: Totals,
    pub(super) summary: Summary,
}

pub(super) fn run(job: &Job, plan: &Plan, context: &Context, resources: Resources) -> Result<Outcome, Problem> {
    let (args, name) = (&plan.args, label(&job.destination));
    let inputs = examine(job, plan, context)?;
    let explain_output = |error| if args.rm { explain_output_error(name, error) } else { Problem::output(name, error) };
    let mut output =
        Output::open(&job.destination, context.force, |id| inputs.ids.contains(&id) || plan.batch_ids.contains(&id))
            .map_err(explain_output)?;
    if !plan.claim(&output) {
        return Err(Problem::failed(name, "another path of this run is written to it").hint("name each path once"));
    }
    if (args.verify || args.rm) && !output.is_atomic() {
        let option = if args.rm { "--rm" } else { "--verify" };
        return Err(Problem::usage(format!(
            "{option} has to read the archive back, which a pipe or a device does not allow"
        ))
        .hint("write it to a file with -o"));
    }
    let defaults = PackOptions::new(plan.method.clone(), resources, inputs.shape, make_spool).expecting(inputs.len);
    let options = PackOptions {
        window: args.window.unwrap_or(defaults.window),
        oldest_reader: args.compatible.unwrap_or(defaults.oldest_reader),
        recovery: args.recovery,
        dedup: args.dedup,
        checks_bases: args.rehash,
        backlog: context.report.meter.backlog.clone(),
        ..defaults
    };
    let (mut packer, bases) = packer(plan, output.writer(), &options, name)?;
    if output.clobbers(&bases) {
        return Err(Problem::output(name, OutputError::IsInput).hint("an increment cannot replace one of its bases"));
    }
    let mut own_files = bases.to_vec();
    own_files.extend(output.own_files());
    let packed = match (&job.what, inputs.stream) {
        (What::Paths(roots), _) => {
            gather(roots, &mut *packer, plan, &own_files, context, &|_| ()).map_err(|error| explain(error, name))?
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
    check_not_all_excluded(&packed, plan, name)?;
    // After an earlier run with --rm, that archive is the only copy of what it holds.
    if args.rm && output.replaces().is_some_and(|old| packed.left_out.contains(&old)) {
        return Err(Problem::output(name, OutputError::IsInput));
    }
    let summary = packer.finish().map_err(|error| Problem::archive(name, error))?;
    let outcome = Outcome { totals: packed.totals, summary };
    if args.verify || args.rm {
        verify(&output, name, &outcome, plan, resources, &context.report)?;
    }
    if args.rm {
        check_nothing_is_lost(&mut output, name, plan, resources, &context.report)?;
    }
    // As with gzip, the file's own time stands in for the one that the format lacks.
    if let (Format::Stream(_), Some(modified)) = (plan.format, inputs.modified) {
        output.set_modified(modified);
    }
    output.publish(Access::Within(packed.audience), args.sync || args.rm).map_err(explain_output)?;
    if let (What::Paths(roots), true) = (&job.what, args.rm) {
        packed.archived.remove(roots, &plan.walk, &context.report.notify());
    }
    Ok(outcome)
}

/// The writer, and the files of its bases.
pub(super) fn packer(
    plan: &Plan,
    file: impl Write + Send + Clone + 'static,
    options: &PackOptions,
    name: &Path,
) -> Result<(Box<dyn Packer>, FileSet), Problem> {
    let explain = |error| Problem::archive(name, error);
    let level = if let Some(Method::Level(level)) = plan.args.method.0 { Some(level) } else { None };
    let zone = || if plan.args.reproducible { TimeZone::UTC } else { TimeZone::system() };
    if let Some(packer) = foreign::packer(plan.format, file.clone(), level, zone, options.resources).map_err(explain)? {
        return Ok((packer, FileSet::default()));
    }
    let Some(path) = &plan.args.base else {
        return Ok((Box::new(SquashPacker::new(file, options)), FileSet::default()));
    };
    let bases = FileSet::default();
    let usage = BaseUse { inputs: bases.clone(), sync: (plan.args.sync || plan.args.rm) && !plan.args.dry_run };
    let packer = SquashPacker::increment(file, options, usage.open(path).map_err(explain)?, usage.finder(path, &[]));
    let packer = packer.map_err(|error| Problem::archive(path, error))?;
    Ok((Box::new(packer), bases))
}
