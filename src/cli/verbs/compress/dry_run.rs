//! `squash c --dry-run` lists what would be stored.
//!
//! It makes the same checks and the same walk as a real run, with a packer that discards everything.

use std::cell::RefCell;
use std::io;
use std::path::Path;

use serde_json::json;

use super::base::{ChosenBase, base_opener, choose_base};
use super::inputs::examine_inputs;
use super::job::ArchiveJob;
use super::pack::{check_not_all_excluded, explain_gather_error, open_packer, pack_tree};
use super::settings::CompressSettings;
use crate::archive::{self, ContentSource, Ending, Entry, FormatFeatures, PackOptions, Packer, Summary};
use crate::cli::context::RunContext;
use crate::cli::destination::destination_label;
use crate::cli::problem::Problem;
use crate::cli::report::Listing;
use crate::cli::text::{escape, named_object};
use crate::tree::{Destination, FileId, FileStatus, PathList, Totals};

/// Decides as the real writer does, but reads and writes nothing.
struct DryRunPacker(Box<dyn Packer>);

impl Packer for DryRunPacker {
    fn refuses(&self, entry: &Entry) -> Option<&'static str> {
        self.0.refuses(entry)
    }

    fn features(&self) -> FormatFeatures {
        self.0.features()
    }

    fn holds(&self, entry: &Entry, len: u64) -> bool {
        self.0.holds(entry, len)
    }

    fn add(&mut self, _: &Entry, _: Option<&mut dyn ContentSource>) -> Result<Ending, archive::Error> {
        Ok(Ending::Whole)
    }

    fn finish(self: Box<Self>) -> Result<Summary, archive::Error> {
        Ok(Summary::default())
    }
}

pub(super) fn discarding_packer(
    settings: &CompressSettings,
    options: &PackOptions,
    base: Option<ChosenBase>,
    name: &Path,
) -> Result<impl Packer + use<>, Problem> {
    open_packer(settings, io::sink(), options, base, name).map(DryRunPacker)
}

pub(super) fn run(settings: &CompressSettings, jobs: &[ArchiveJob], context: &RunContext) -> Result<(), Problem> {
    with_listing(context, |print| {
        let mut totals = Totals::default();
        for job in jobs {
            let Some(roots) = job.roots() else { continue };
            match list(job, roots, settings, context, print) {
                Ok(listed) => totals.add(listed),
                Err(problem) => context.report.problem(problem),
            }
        }
        Ok(totals)
    })
}

/// Gives `work` a function that lists an entry, and reports the totals that it returns.
pub(super) fn with_listing(
    context: &RunContext,
    work: impl FnOnce(&dyn Fn(&Entry)) -> Result<Totals, Problem>,
) -> Result<(), Problem> {
    let listing = RefCell::new(Listing::new(&context.report, "items")?);
    // The callback cannot return an error, so the first one is kept here.
    let printed = RefCell::new(Ok(()));
    let print = |entry: &Entry| {
        let item = || named_object("path", &entry.path, json!({ "type": entry.kind.name() }));
        let mut printed = printed.borrow_mut();
        if printed.is_ok() {
            *printed = listing.borrow_mut().add(|| escape(&entry.path), item);
        }
    };
    let counted = work(&print).map(|totals| context.report.set_counts(totals, 0));
    listing.into_inner().flush().and(printed.into_inner()).and(counted)
}

/// Calls `print` with each entry that the job would store.
fn list(
    job: &ArchiveJob,
    roots: &PathList,
    settings: &CompressSettings,
    context: &RunContext,
    print: &dyn Fn(&Entry),
) -> Result<Totals, Problem> {
    let name = destination_label(&job.destination);
    let inputs = examine_inputs(job, settings, context)?;
    let options = settings.pack_options(inputs.layout, context.resources, name)?.expecting(inputs.len);
    let opener = base_opener(settings, context);
    let base = choose_base(job, settings, &opener, context)?;
    let mut own_files = opener.inputs.to_vec();
    own_files.extend(base.iter().flat_map(|base| &base.other_files));
    own_files.extend(settings.args.catalog.clone().and_then(|path| existing_output(&Destination::Path(path))));
    let mut packer = discarding_packer(settings, &options, base, name)?;
    own_files.extend(existing_output(&job.destination));
    own_files.extend(settings.encryption.key_files.iter().filter(|_| settings.args.rm));
    let packed = pack_tree(roots, &mut packer, settings, &own_files, context, print);
    let packed = packed.map_err(|error| explain_gather_error(error, name))?;
    check_not_all_excluded(&packed, settings, name)?;
    Ok(packed.totals)
}

/// The file that the real run would leave out as its output.
fn existing_output(destination: &Destination) -> Option<FileId> {
    let status = match destination {
        Destination::Stdout => FileStatus::of(io::stdout()).ok(),
        // A replaced file that lives on under another name is stored.
        Destination::Path(path) => FileStatus::of_target(path).ok().filter(FileStatus::has_one_name),
    };
    status.filter(FileStatus::is_file).map(|status| status.id)
}
