//! Says which methods code a range of content, from the outlines of the blocks. Nothing is decoded.

use std::collections::HashMap;
use std::sync::Arc;

use super::decoder::peek_outline;
use crate::archive::Extent;
use crate::container::Frame;

/// Bytes of a block that one method codes. They start where those before them end.
struct MethodRun {
    end: u32,
    method: Arc<str>,
}

#[derive(Default)]
pub(in crate::archive) struct MethodMap {
    runs_by_block: HashMap<u32, Vec<MethodRun>>,
    keeps_all_blocks: bool,
}

impl MethodMap {
    /// From now on, any earlier block may be asked about.
    pub(in crate::archive) fn keep_all_blocks(&mut self) {
        self.keeps_all_blocks = true;
    }

    pub(in crate::archive) fn add_block(&mut self, frame: &Frame) {
        if !self.keeps_all_blocks {
            self.runs_by_block.clear();
        }
        self.runs_by_block.insert(frame.header.sequence, runs_of(frame));
    }

    /// The methods that code `extent`, in order.
    pub(in crate::archive) fn methods(&self, extent: Extent) -> Vec<Arc<str>> {
        let Some(runs) = self.runs_by_block.get(&extent.block).filter(|_| extent.archive == 0) else {
            return vec!["base".into()];
        };
        let run_at = |offset: u32| runs.partition_point(|run| run.end <= offset);
        let first = run_at(extent.offset);
        let last = run_at(extent.offset + extent.len.saturating_sub(1));
        runs.iter().take(last + 1).skip(first).map(|run| run.method.clone()).collect()
    }
}

fn runs_of(frame: &Frame) -> Vec<MethodRun> {
    let Some(outline) = peek_outline(frame) else {
        let method = if frame.header.is_coded() { "unknown" } else { "store" };
        return vec![MethodRun { end: u32::MAX, method: method.into() }];
    };
    let methods: Vec<Arc<str>> = outline.chains().map(|(chain, _)| chain.to_string().into()).collect();
    let mut runs = Vec::new();
    let mut end = 0;
    for (len, part) in outline.runs() {
        end += len as u32;
        runs.push(MethodRun { end, method: methods[part].clone() });
    }
    runs
}
