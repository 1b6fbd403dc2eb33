//! Undoes each part's stages, and puts its runs back in place.

use std::ops::Range;

use super::outline::CodedPart;
use super::{BlockError, Outline, Workspace};
use crate::codec::Scratch;

/// Fills `output` from `coded`. `outline` was read from `coded` for a block of that length.
pub(crate) fn decode_block(
    outline: &Outline,
    mut coded: &[u8],
    output: &mut [u8],
    workspace: &mut Workspace,
) -> Result<(), BlockError> {
    let Workspace { scratch, between: [staging, _] } = workspace;
    let mut parts = Vec::with_capacity(outline.parts.len());
    for part in &outline.parts {
        let stored;
        (stored, coded) = coded.split_at(part.stored_len);
        parts.push((part, stored, Vec::<Range<usize>>::new()));
    }
    let mut at = 0;
    for run in &outline.runs {
        parts[run.part].2.push(at..at + run.len);
        at += run.len;
    }
    // The longest part goes first, while the output is free to hold it joined.
    if let Some(longest) = outline.longest_part() {
        let (part, stored, ranges) = parts.remove(longest);
        let mut end = ranges[0].start + part.decoded_len();
        decode_part(part, stored, &mut output[ranges[0].start..end], staging.reset(part.between_len()), scratch)?;
        for range in ranges[1..].iter().rev() {
            output.copy_within(end - range.len()..end, range.start);
            end -= range.len();
        }
    }
    for (part, stored, ranges) in parts {
        if let [range] = &ranges[..] {
            decode_part(part, stored, &mut output[range.clone()], staging.reset(part.between_len()), scratch)?;
            continue;
        }
        let (joined, between) = staging.reset(part.decoded_len() + part.between_len()).split_at_mut(part.decoded_len());
        decode_part(part, stored, joined, between, scratch)?;
        let mut rest = &joined[..];
        for range in ranges {
            let run;
            (run, rest) = rest.split_at(range.len());
            output[range].copy_from_slice(run);
        }
    }
    Ok(())
}

/// `between` is as long as [`CodedPart::between_len`] says.
fn decode_part(
    part: &CodedPart,
    stored: &[u8],
    output: &mut [u8],
    between: &mut [u8],
    scratch: &mut Scratch,
) -> Result<(), BlockError> {
    if part.stages.is_empty() {
        output.copy_from_slice(stored);
    }
    let (mut next, mut current) = between.split_at_mut(part.longest_between());
    for (at, (stage, len)) in part.stages.iter().enumerate().rev() {
        let source = part.stages.get(at + 1).map_or(stored, |&(_, len)| &current[..len]);
        let target = if at == 0 { &mut *output } else { &mut next[..*len] };
        (stage.codec().decode(source, target, scratch))
            .map_err(|source| BlockError::Codec { codec: stage.args().spec().name, source })?;
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}
