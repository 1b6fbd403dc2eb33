//! Finds the ARM64 machine code of a block, and gives it the `arm64` filter unless that does harm.
//!
//! The filter also reorders the bytes of each instruction, which gains even on code without calls. So it is
//! withheld only where it would break many repeats.

use super::addresses::AddressRepeats;
use super::gaps::GapRule;
use super::kind::{BlockContext, ContentKind, KindMemory};
use super::span::{Span, group_by_label};
use crate::codec::Release;
use crate::codec::filter::arm64::{code_alignment, for_each_call};
use crate::codec::parts::cpu::Cpu;
use crate::method::Level;

const INSTRUCTION_LEN: usize = 4;

/// A span is a candidate if this many of its probes look like code.
const MIN_CODE_PROBES: usize = 2;
/// This many spans of other data stay with the code around them. The filter leaves such data as it is.
const MAX_GAP: usize = 4;
/// The order of bytes gains about as much as one repeated address in this many bytes.
const BYTES_PER_REORDERING_GAIN: usize = 512;

pub(super) struct Arm64Code;

impl ContentKind for Arm64Code {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        let level = context.level;
        if !is_enabled(level) {
            return;
        }
        let block = context.block;
        let starts: Vec<_> = spans.iter().map(|span| first_instruction(block, span)).collect();
        let code = spans.iter().zip(&starts).filter_map(|(span, &start)| Some(start?..span.range.end));
        let code: Vec<_> = code.collect();
        if code.is_empty() {
            return;
        }
        let mut repeats = AddressRepeats::new();
        for range in &code {
            context.cpu.run(
                #[inline(always)]
                || for_each_call(block, range.clone(), |at, target| repeats.add(block, at, target)),
            );
        }
        let code_len: usize = code.iter().map(|range| range.len()).sum();
        if repeats.gain() + ((code_len / BYTES_PER_REORDERING_GAIN) as isize) < 0 {
            return;
        }
        let labels: Vec<_> = starts.iter().map(|start| start.map(drop)).collect();
        let chain = level.lz_chain().unwrap_or(level.general_chain()).with_filter("arm64");
        for index in group_by_label(spans, &labels, MAX_GAP).into_iter().flat_map(|group| group.indices) {
            spans[index].chain = Some(chain.clone());
        }
    }

    fn gap_rule(&self, bytes: &[u8], level: Level, _cpu: Cpu) -> Option<GapRule> {
        let is_code = is_enabled(level) && first_instruction(bytes, &Span::unclaimed(0..bytes.len())).is_some();
        is_code.then(|| GapRule::for_filter(INSTRUCTION_LEN))
    }

    fn memory(&self, level: Level, _block_len: usize) -> KindMemory {
        // The filter needs less than the counters, which are freed before it runs.
        KindMemory { temporary: AddressRepeats::MEMORY, adds_filter: is_enabled(level), ..KindMemory::default() }
    }
}

fn is_enabled(level: Level) -> bool {
    level.settings().machine_code && level.may_use(Release::V1_1)
}

/// Returns where the first whole instruction of `span` starts in the block, if the span looks like code.
fn first_instruction(block: &[u8], span: &Span) -> Option<usize> {
    let mut instructions =
        span.probes()?.into_iter().filter_map(|at| Some(at + code_alignment(block[at..].first_chunk()?)?));
    let instruction = instructions.nth(MIN_CODE_PROBES - 1)?;
    Some(span.range.start + (instruction - span.range.start) % INSTRUCTION_LEN)
}
