//! Holds what every verb gets besides its own arguments: the report, and the options that all verbs share.

use super::args::CommonArgs;
use super::report::Report;
use crate::archive::Resources;
use crate::tree;

pub(crate) struct RunContext {
    pub(crate) report: Report,
    /// The threads and memory that the whole run may use.
    pub(crate) resources: Resources,
    /// Whether `-f` was given.
    pub(crate) force: bool,
}

impl RunContext {
    pub(crate) fn new(common: &CommonArgs) -> Self {
        let mut resources = tree::default_resources();
        // `-j 0` asks for the default, which is all cores.
        if let Some(threads @ 1..) = common.threads {
            resources.threads = usize::from(threads);
        }
        if let Some(memory) = common.memory {
            resources.memory = memory;
        }
        let resources = tree::within_process_limits(resources);
        Self { report: Report::new(common), resources, force: common.force }
    }
}
