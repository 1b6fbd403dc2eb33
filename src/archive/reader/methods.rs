//! Says which methods code a range of content, from the outlines of the blocks. Nothing is decoded.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use super::decoder::peek_outline;
use crate::archive::Extent;
use crate::archive::far::{CopyList, Origin};
use crate::container::Frame;

/// What a listing shows for content that a far repeat supplies.
const COPY: &str = "copy";

/// Bytes of a data frame that one method codes. They start where those before them end.
/// A run that covers a whole block ends at `u32::MAX`, whatever the block's length.
struct MethodRun {
    end: u32,
    method: Arc<str>,
}

/// The methods of the blocks that a listing has passed.
#[derive(Default)]
pub(in crate::archive) struct MethodMap {
    runs_by_block: HashMap<u32, Vec<MethodRun>>,
    /// The newest block's number and its copy list, if it has one.
    newest_copies: Option<(u32, CopyList)>,
    keeps_all_blocks: bool,
}

impl MethodMap {
    /// From now on, any earlier block may be asked about.
    pub(in crate::archive) fn keep_all_blocks(&mut self) {
        self.keeps_all_blocks = true;
    }

    pub(in crate::archive) fn add_block(&mut self, frame: &Frame, copy_list: Option<CopyList>) {
        // Copy lists are too large to keep, so all of an earlier block with one counts as copied.
        if let Some((block, _)) = self.newest_copies.take() {
            self.runs_by_block.insert(block, vec![MethodRun { end: u32::MAX, method: COPY.into() }]);
        }
        if !self.keeps_all_blocks {
            self.runs_by_block.clear();
        }
        self.runs_by_block.insert(frame.header.sequence, runs_of(frame));
        self.newest_copies = copy_list.map(|list| (frame.header.sequence, list));
    }

    /// The methods that code `extent`, in order. One may come more than once.
    pub(in crate::archive) fn methods(&self, extent: Extent) -> Vec<Arc<str>> {
        // Only the archive's own blocks are known, so any other extent lies in a base.
        let Some(runs) = self.runs_by_block.get(&extent.block).filter(|_| extent.archive == 0) else {
            return vec!["base".into()];
        };
        let range = extent.offset..extent.offset + extent.len;
        let Some((_, list)) = self.newest_copies.as_ref().filter(|(block, _)| *block == extent.block) else {
            return methods_in(runs, range).cloned().collect();
        };
        let copy: Arc<str> = COPY.into();
        let mut methods = Vec::new();
        for (origin, literals) in list.resolve(range.start..range.end.min(list.content_len)) {
            let used: Vec<_> = match origin {
                Origin::Literals => methods_in(runs, literals).collect(),
                Origin::Copy(_) => vec![&copy],
            };
            for method in used {
                if !methods.contains(method) {
                    methods.push(method.clone());
                }
            }
        }
        methods
    }
}

/// The method of each run that `range` of a data frame touches.
fn methods_in(runs: &[MethodRun], range: Range<u32>) -> impl Iterator<Item = &Arc<str>> {
    let run_at = |offset: u32| runs.partition_point(|run| run.end <= offset);
    let first = run_at(range.start);
    let last = run_at(range.end.saturating_sub(1).max(range.start));
    runs.iter().take(last + 1).skip(first).map(|run| &run.method)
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
