//! Runs a block's plan, and leaves out whatever does not help.

use super::outline::{CodedPart, Outline, Run};
use super::{Workspace, longest_between};
use crate::codec::{Buffer, Declined, Role};
use crate::method::plan::Plan;
use crate::method::{Chain, Level, Method, Stage, Survey};

/// The common coders make data that does not compress longer by less than one byte in this many.
const OVERRUN_SHARE: usize = 64;

/// What became of a block.
#[derive(Debug, Default)]
pub(crate) struct Encoded {
    /// `None` if the block did not shrink: it is to be stored, and the output is as it was.
    pub(crate) outline: Option<Outline>,
    /// A media codec that was named, and why some of the block went to a general method.
    pub(crate) fallback: Option<(&'static str, Declined)>,
}

/// Appends the coded form of `block` to `output`, if that is shorter than the block.
pub(crate) fn encode_block(
    method: &Method,
    block: &[u8],
    survey: &Survey,
    output: &mut Buffer,
    workspace: &mut Workspace,
) -> Encoded {
    // A buffer that grew step by step would hold its old and its new storage at once.
    output.spare(block.len() + block.len() / OVERRUN_SHARE);
    let mut coded_len = |chain: &Chain, input: &[u8]| {
        let stored_len = encode_part(chain, &[input], output, workspace).0.stored_len;
        output.truncate(output.len() - stored_len);
        stored_len
    };
    let survey = survey.vetted(method, block, &mut coded_len);
    let plan = Plan::new(method, block, &survey, &mut coded_len);
    if plan.parts.iter().all(|part| part.chain.stages().iter().all(is_store)) {
        return Encoded::default();
    }
    let start = output.len();
    let (mut outline, mut fallback) = (Outline::default(), None);
    for part in &plan.parts {
        let pieces: Vec<_> = part.ranges.iter().map(|range| &block[range.clone()]).collect();
        let (mut coded, declined) = encode_part(&part.chain, &pieces, output, workspace);
        if declined.is_some() && coded.stages.is_empty() {
            let level = match method {
                Method::Level(level) => *level,
                Method::Chain(_) => {
                    fallback = declined;
                    Level::DEFAULT
                }
            };
            output.truncate(output.len() - coded.stored_len);
            coded = encode_part(&level.general(), &pieces, output, workspace).0;
        }
        outline.parts.push(coded);
    }
    outline.runs = runs_in_order(&plan);
    outline.write(output);
    if output.len() - start >= block.len() {
        output.truncate(start);
        return Encoded { outline: None, fallback };
    }
    Encoded { outline: Some(outline), fallback }
}

fn is_store(stage: &Stage) -> bool {
    stage.args().spec().id.0 == 0
}

fn runs_in_order(plan: &Plan) -> Vec<Run> {
    let mut runs: Vec<_> = (plan.parts.iter().enumerate())
        .flat_map(|(at, part)| part.ranges.iter().map(move |range| (range.start, Run { part: at, len: range.len() })))
        .collect();
    runs.sort_unstable_by_key(|&(start, _)| start);
    runs.into_iter().map(|(_, run)| run).collect()
}

/// Copies `pieces` to `room`, which is as long as they are together, and returns it.
fn join<'a>(pieces: &[&[u8]], room: &'a mut [u8]) -> &'a [u8] {
    let mut at = 0;
    for piece in pieces {
        room[at..at + piece.len()].copy_from_slice(piece);
        at += piece.len();
    }
    room
}

/// Appends the part made of `pieces`, coded or as it is. Also returns a media stage that did not take it.
fn encode_part(
    chain: &Chain,
    pieces: &[&[u8]],
    output: &mut Buffer,
    Workspace { scratch, between: [current, next] }: &mut Workspace,
) -> (CodedPart, Option<(&'static str, Declined)>) {
    let (start, len) = (output.len(), pieces.iter().map(|piece| piece.len()).sum());
    let (mut stages, mut declined, mut in_output) = (Vec::new(), None, false);
    for (at, stage) in chain.stages().iter().enumerate().filter(|(_, stage)| !is_store(stage)) {
        let (is_first, is_last) = (stages.is_empty(), at + 1 == chain.stages().len());
        // The first stage's pieces are joined in whichever buffer it does not write to.
        let (source, target): (&[u8], &mut Buffer) = match (pieces, is_first, is_last) {
            (_, false, true) => (current, output),
            (_, false, false) => (current, next),
            ([whole], true, true) => (whole, output),
            ([whole], true, false) => (whole, current),
            (_, true, true) => (join(pieces, current.reset(len)), output),
            (_, true, false) => (join(pieces, output.spare(len)), current),
        };
        if !is_last {
            target.clear();
        }
        let before = target.len();
        let longest = match stage.role() {
            Role::Transform { .. } => longest_between(len),
            _ => source.len().saturating_sub(1),
        };
        let outcome = stage.codec().encode(source, target, scratch).and_then(|()| {
            (target.len() - before <= longest).then_some(()).ok_or(Declined("it does not shrink this data"))
        });
        match outcome {
            Ok(()) => {
                stages.push((stage.clone(), source.len()));
                in_output = is_last;
                if !is_first && !is_last {
                    std::mem::swap(current, next);
                }
            }
            Err(reason) => {
                target.truncate(before);
                if stage.role() == Role::Media {
                    declined = Some((stage.args().spec().name, reason));
                }
            }
        }
    }
    if !in_output && !stages.is_empty() {
        output.extend_from_slice(current);
    }
    if stages.is_empty() || output.len() - start >= len {
        stages.clear();
        output.truncate(start);
        join(pieces, output.append(len));
    }
    (CodedPart { stages, stored_len: output.len() - start }, declined)
}
