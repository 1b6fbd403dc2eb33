//! Finds the x86 machine code of a block, and gives it a filter where that pays.
//!
//! Spans with operands in their probes become candidates, and one pass over all of them counts the addresses that
//! repeat with and without the filter.

use super::addresses::AddressRepeats;
use super::gaps::GapRule;
use super::kind::{BlockContext, ContentKind, KindMemory};
use super::span::{PROBE_LEN, Span, group_by_label};
use crate::codec::Release;
use crate::codec::filter::x86::for_each_operand;
use crate::codec::parts::cpu::Cpu;
use crate::method::Level;

/// A span is a candidate if its probes hold this many operands.
const MIN_OPERANDS: usize = 3;
/// The search for operands takes 64 bytes at a time only if it can read a little past them.
const PROBE_MARGIN: usize = 8;
/// This many spans of other data stay with the code around them, so that small programs stay whole.
const MAX_GAP: usize = 4;
/// With fewer repeated addresses than one in this many bytes, the filter is not worth its time.
const MAX_BYTES_PER_REPEAT: usize = 1024;
/// `x86-split` makes programs 3% smaller than `x86` does, but below this level it slows extraction too much.
const FIRST_SPLITTING_LEVEL: u8 = 4;

pub(super) struct X86Code;

impl ContentKind for X86Code {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        let level = context.level;
        if !level.settings().machine_code {
            return;
        }
        let code_spans = context.cpu.run(
            #[inline(always)]
            || find_code(context.block, spans),
        );
        if code_spans.is_empty() {
            return;
        }
        let splits_addresses = level.number() >= FIRST_SPLITTING_LEVEL && level.may_use(Release::V1_1);
        let filter = if splits_addresses { "x86-split" } else { "x86" };
        let chain = level.competing_lz_chain().unwrap_or(level.general_chain()).with_filter(filter);
        for index in code_spans {
            spans[index].chain = Some(chain.clone());
        }
    }

    fn gap_rule(&self, bytes: &[u8], level: Level, cpu: Cpu) -> Option<GapRule> {
        let is_code = cpu.run(
            #[inline(always)]
            || has_operands(bytes, &Span::unclaimed(0..bytes.len())),
        );
        (is_code && level.settings().machine_code).then(|| GapRule::for_filter(1))
    }

    fn memory(&self, level: Level, _block_len: usize) -> KindMemory {
        // The filter needs less than the counters, which are freed before it runs.
        let adds_filter = level.settings().machine_code;
        KindMemory { temporary: AddressRepeats::MEMORY, adds_filter, ..KindMemory::default() }
    }
}

/// Returns the indices of the spans to filter: all candidates, or none.
#[inline(always)]
fn find_code(block: &[u8], spans: &[Span]) -> Vec<usize> {
    // A plain loop is inlined here, and so is compiled for the CPU's vector instructions.
    let mut labels = Vec::with_capacity(spans.len());
    for span in spans {
        labels.push(has_operands(block, span).then_some(()));
    }
    let groups = group_by_label(spans, &labels, MAX_GAP);
    let candidates: Vec<_> = groups.iter().map(|group| &block[group.bytes.clone()]).collect();
    if candidates.is_empty() || !filter_pays(&candidates) {
        return Vec::new();
    }
    groups.into_iter().flat_map(|group| group.indices).collect()
}

#[inline(always)]
fn has_operands(block: &[u8], span: &Span) -> bool {
    let Some(probes) = span.probes() else { return false };
    let mut operands = 0;
    for probe in probes {
        for_each_operand(&block[probe..][..PROBE_LEN + PROBE_MARGIN], |_, _| operands += 1);
    }
    operands >= MIN_OPERANDS
}

/// Whether the filter makes many more repeats than it breaks, once the `candidates` are joined.
#[inline(always)]
fn filter_pays(candidates: &[&[u8]]) -> bool {
    let mut repeats = AddressRepeats::new();
    let mut joined_len = 0;
    for code in candidates {
        for_each_operand(
            code,
            #[inline(always)]
            |at, distance| repeats.add(code, at, distance.wrapping_add((joined_len + at) as u32)),
        );
        joined_len += code.len();
    }
    repeats.gain() > (joined_len / MAX_BYTES_PER_REPEAT) as isize
}
