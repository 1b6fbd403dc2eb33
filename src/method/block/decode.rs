//! Undoes each part's stages, and puts its runs back in place.

use std::ops::Range;

use super::outline::CodedPart;
use super::{BlockError, Outline, Workspace};
use crate::codec::{Buffer, Scratch};

/// Fills `output` from `coded`. `outline` was read from `coded` for a block of that length.
pub(crate) fn decode_block(
    outline: &Outline,
    mut coded: &[u8],
    output: &mut [u8],
    workspace: &mut Workspace,
) -> Result<(), BlockError> {
    let Workspace { scratch, joined, between } = workspace;
    let mut places: Vec<Vec<Range<usize>>> = vec![Vec::new(); outline.parts.len()];
    let mut at = 0;
    for run in &outline.runs {
        places[run.part].push(at..at + run.len);
        at += run.len;
    }
    for (part, ranges) in outline.parts.iter().zip(places) {
        let stored;
        (stored, coded) = coded.split_at(part.stored_len);
        if let [range] = &ranges[..] {
            decode_part(part, stored, &mut output[range.clone()], between, scratch)?;
            continue;
        }
        decode_part(part, stored, joined.reset(part.decoded_len()), between, scratch)?;
        let mut rest = &joined[..];
        for range in ranges {
            let run;
            (run, rest) = rest.split_at(range.len());
            output[range].copy_from_slice(run);
        }
    }
    Ok(())
}

fn decode_part(
    part: &CodedPart,
    stored: &[u8],
    output: &mut [u8],
    [current, next]: &mut [Buffer; 2],
    scratch: &mut Scratch,
) -> Result<(), BlockError> {
    if part.stages.is_empty() {
        output.copy_from_slice(stored);
    }
    for (at, (stage, len)) in part.stages.iter().enumerate().rev() {
        let source = if at + 1 == part.stages.len() { stored } else { &current[..] };
        let target = if at == 0 { &mut *output } else { next.reset(*len) };
        (stage.codec().decode(source, target, scratch))
            .map_err(|source| BlockError::Codec { codec: stage.args().spec().name, source })?;
        if at > 0 {
            std::mem::swap(current, next);
        }
    }
    Ok(())
}
