//! `squash c --dry-run`

use std::cell::RefCell;

use serde_json::json;

use super::inputs::examine;
use super::pack::{explain, gather};
use super::plan::{Job, Plan, What};
use crate::archive::{self, Content, Ending, Entry, Packer, Summary};
use crate::cli::Context;
use crate::cli::destination::label;
use crate::cli::problem::Problem;
use crate::cli::report::Listing;
use crate::cli::text::{escape, named};
use crate::tree::{Status, Totals};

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
        let (What::Paths(roots), name) = (&job.what, label(&job.destination)) else { continue };
        let own_files = Vec::from_iter(Status::of_target(name).map(|status| status.id));
        let list =
            |_| gather(roots, &mut NoPacker, plan, &own_files, context, &print).map_err(|error| explain(error, name));
        match examine(job, plan, context).and_then(list) {
            Ok(packed) => totals.add(packed.totals),
            Err(problem) => context.report.problem(problem),
        }
    }
    context.report.set_counts(totals, 0);
    listing.into_inner().flush().and(printed.into_inner())
}
