//! `squash c --dry-run`

use std::cell::RefCell;
use std::io;

use serde_json::json;

use super::inputs::examine;
use super::job::packer;
use super::pack::{check_not_all_excluded, explain, gather};
use super::plan::{Job, Plan, What};
use crate::archive::{self, ContentSource, Ending, Entry, FormatFeatures, PackOptions, Packer, Summary};
use crate::cli::Context;
use crate::cli::destination::label;
use crate::cli::problem::Problem;
use crate::cli::report::Listing;
use crate::cli::text::{escape, named};
use crate::tree::{Destination, FileId, PathList, Status, Totals, make_spool};

/// Decides as the real writer does, but reads and writes nothing.
struct DryPacker(Box<dyn Packer>);

impl Packer for DryPacker {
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

pub(super) fn run(plan: &Plan, jobs: &[Job], context: &Context) -> Result<(), Problem> {
    let (listing, mut totals) = (RefCell::new(Listing::new(&context.report, "items")?), Totals::default());
    let printed = RefCell::new(Ok(()));
    let print = |entry: &Entry| {
        let item = || named("path", &entry.path, json!({ "type": entry.kind.name() }));
        printed
            .replace_with(|so_far| so_far.clone().and_then(|()| listing.borrow_mut().add(|| escape(&entry.path), item)))
            .ok();
    };
    for job in jobs {
        let What::Paths(roots) = &job.what else { continue };
        match list(job, roots, plan, context, &print) {
            Ok(listed) => totals.add(listed),
            Err(problem) => context.report.problem(problem),
        }
    }
    context.report.set_counts(totals, 0);
    listing.into_inner().flush().and(printed.into_inner())
}

/// Calls `print` with each entry that the job would store.
fn list(
    job: &Job,
    roots: &PathList,
    plan: &Plan,
    context: &Context,
    print: &dyn Fn(&Entry),
) -> Result<Totals, Problem> {
    let name = label(&job.destination);
    let inputs = examine(job, plan, context)?;
    let options =
        PackOptions::new(plan.method.clone(), context.resources, inputs.shape, make_spool).expecting(inputs.len);
    let (packer, bases) = packer(plan, io::sink(), &options, name)?;
    let mut own_files = bases.to_vec();
    own_files.extend(existing_output(&job.destination));
    let packed = gather(roots, &mut DryPacker(packer), plan, &own_files, context, print);
    let packed = packed.map_err(|error| explain(error, name))?;
    check_not_all_excluded(&packed, plan, name)?;
    Ok(packed.totals)
}

/// The file that the real run would leave out as its output.
fn existing_output(destination: &Destination) -> Option<FileId> {
    let status = match destination {
        Destination::Stdout => Status::of(io::stdout()).ok(),
        // A replaced file that lives on under another name is stored.
        Destination::Path(path) => Status::of_target(path).ok().filter(Status::has_one_name),
    };
    status.filter(Status::is_file).map(|status| status.id)
}
