//! Writes one archive.
//!
//! The order of the steps is what keeps data safe. The archive is written to a file that has no name yet, and is
//! read back if that was asked for. Only then does it get its name, and only after that does `--rm` remove the
//! inputs.

use std::path::Path;
use std::sync::Arc;

use super::base::{base_opener, choose_base};
use super::catalog::CatalogOutput;
use super::inputs::{InputFacts, examine_inputs};
use super::job::{ArchiveJob, JobInput};
use super::pack::{
    PackedInputs, WrittenArchive, check_not_all_excluded, explain_gather_error, open_packer, pack_command, pack_stream,
    pack_tree,
};
use super::replace::{check_nothing_is_lost, explain_output_error};
use super::settings::CompressSettings;
use super::verify::verify;
use crate::archive::{PackOptions, Packer, Resources};
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::input::paths::label_of;
use crate::cli::problem::Problem;
use crate::tree::{AllowedReaders, FileId, FileStatus, OutputError, OutputMode, OutputWriter, Severity, bytes_of};

pub(super) fn write_archive(
    job: &ArchiveJob,
    settings: &CompressSettings,
    context: &RunContext,
    resources: Resources,
) -> Result<WrittenArchive, Problem> {
    let name = destination_label(&job.destination);
    let mut inputs = examine_inputs(job, settings, context)?;
    let mut stream = inputs.stream.take();
    write_from(job, inputs, settings, context, resources, &mut |packer, own_files| match (&job.input, stream.take()) {
        (JobInput::Paths(roots), _) => pack_tree(roots, packer, settings, own_files, context, &|_| ())
            .map_err(|error| explain_gather_error(error, name)),
        (JobInput::Command(command), _) => pack_command(Path::new(command), packer, name, context),
        (JobInput::Stream(path), Some((file, status))) => Ok(PackedInputs {
            audience: AllowedReaders::of_stream(&status),
            ..pack_stream(file, label_of(path), packer, name, context)?
        }),
        _ => Err(Problem::failed(name, "its input is not open")),
    })
}

/// Hands all the input to a packer, but for the files that belong to the archive itself or to its bases.
pub(super) type FillPacker<'a> = &'a mut dyn FnMut(&mut dyn Packer, &[FileId]) -> Result<PackedInputs, Problem>;

/// Writes the archive of `job` from inputs that have been examined.
pub(super) fn write_from(
    job: &ArchiveJob,
    inputs: InputFacts,
    settings: &CompressSettings,
    context: &RunContext,
    resources: Resources,
    fill: FillPacker,
) -> Result<WrittenArchive, Problem> {
    let args = &settings.args;
    let name = destination_label(&job.destination);
    let explain_output = |error| if args.rm { explain_output_error(name, error) } else { Problem::output(name, error) };
    let key_files = &settings.encryption.key_files;
    let is_input = |id| inputs.ids.contains(id) || settings.batch_ids.contains(&id) || key_files.contains(&id);
    let mut output = OutputWriter::open(&job.destination, context.force, is_input).map_err(explain_output)?;
    if !settings.claim_output(&output) {
        return Err(Problem::failed(name, "another path of this run is written to it").hint("name each path once"));
    }
    if (args.verify || args.rm) && !output.is_atomic() {
        let option = if args.rm { "--rm" } else { "--verify" };
        let message = format!("{option} has to read the archive back, which a pipe or a device does not allow");
        return Err(Problem::usage(message).hint("write it to a file with -o"));
    }
    let catalog =
        args.catalog.as_ref().map(|path| CatalogOutput::open(path, &output, is_input, context)).transpose()?;
    let defaults = settings.pack_options(inputs.layout, resources, name)?.expecting(inputs.len);
    let options = PackOptions {
        window: args.window.unwrap_or(defaults.window),
        oldest_reader: args.compatible.unwrap_or(defaults.oldest_reader),
        recovery: args.recovery,
        dedup: args.dedup || catalog.is_some(),
        catalog_name: catalog.as_ref().map(|catalog| catalog.archive_name(&job.destination)),
        // The progress of `repack` counts the bytes of the old archive, and not those of the content.
        backlog: match job.input {
            JobInput::Archive { .. } => Arc::default(),
            _ => context.report.counters.backlog.clone(),
        },
        ..defaults
    };
    // The opener keeps `prune` away from the bases until the archive has its name.
    let opener = base_opener(settings, context);
    let base = choose_base(job, settings, &opener, context)?;
    let base_path = base.as_ref().and_then(|base| base.path.clone());
    let base_id = base_path.as_ref().and_then(|path| FileStatus::of_target(path).ok()).map(|status| status.id);
    if output.clobbers(&opener.inputs) || base_id.is_some() && output.replaces() == base_id {
        return Err(Problem::output(name, OutputError::IsInput).hint("an increment cannot replace one of its bases"));
    }
    // The walk leaves out the archive itself, its catalog and its bases.
    let mut own_files = opener.inputs.to_vec();
    own_files.extend(base.iter().flat_map(|base| &base.other_files));
    own_files.extend(output.own_files());
    // A key that is removed along with the inputs would be locked in the archive that it opens.
    own_files.extend(key_files.iter().filter(|_| args.rm));
    if let Some(catalog) = &catalog {
        catalog.check_is_no_base(&opener.inputs)?;
        own_files.extend(catalog.own_files());
    }
    let mut packer = open_packer(settings, output.writer(), &options, base, name)?;
    let packed = fill(&mut *packer, &own_files)?;
    check_not_all_excluded(&packed, settings, name)?;
    // The walk has left out the archive that is about to be replaced. After an earlier run with --rm,
    // that is the only copy of what it holds.
    if args.rm && output.replaces().is_some_and(|old| packed.left_out.contains(&old)) {
        return Err(Problem::output(name, OutputError::IsInput));
    }
    if packed.left_out.iter().any(|id| key_files.contains(id)) {
        let note = "the file of its key or passphrase is among the inputs, and is neither stored nor removed";
        context.report.problem(Severity::Note.at(bytes_of(name), note).into());
    }
    let mut summary = packer.finish().map_err(|error| Problem::archive(name, error))?;
    if let (Some(catalog), Some(bytes)) = (&catalog, summary.catalog.take()) {
        catalog.write(&bytes)?;
    }
    let written = WrittenArchive { totals: packed.totals, summary, key: options.key, base: base_path };
    if args.verify || args.rm {
        verify(&output, name, &written, settings, resources, &context.report)?;
    }
    if args.rm {
        check_nothing_is_lost(&mut output, name, &written, settings, resources, &context.report)?;
    }
    // The bases of a repacked archive are found only as it is read.
    if output.clobbers(&inputs.ids) {
        return Err(Problem::output(name, OutputError::IsInput));
    }
    if let Some(catalog) = &catalog {
        catalog.check_is_no_base(&inputs.ids)?;
    }
    if let Some(modified) = inputs.modified {
        output.set_modified(modified);
    }
    let syncs = args.sync || args.rm || catalog.is_some();
    output.publish(OutputMode::Within(packed.audience), syncs).map_err(explain_output)?;
    if let Some(catalog) = catalog {
        catalog.publish()?;
    }
    if args.rm
        && let Some(roots) = job.roots()
    {
        packed.archived.remove(roots, &settings.walk, &context.report.notify());
    }
    Ok(written)
}
