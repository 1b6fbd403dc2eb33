//! Finds the x86 machine code of a block, and gives it the `x86` filter where that pays.
//!
//! The filter turns the relative operands of calls and the like into absolute addresses. It pays
//! when those addresses repeat. It harms object files, whose calls are all alike until they are
//! linked, and copies of one program, which it makes differ. So spans with operands in their probes
//! become candidates, and one pass over all of them counts the repeats with and without the filter.

use super::gaps::GapRule;
use super::kind::{BlockContext, ContentKind, KindMemory};
use super::span::{PROBE_LEN, Span, group_by_label};
use crate::codec::filter::x86::for_each_operand;
use crate::codec::parts::bits::load_padded;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::hash::fibonacci_hash;
use crate::method::Level;

/// A span is a candidate if its probes hold this many operands.
const MIN_OPERANDS: usize = 3;
/// The search for operands takes 64 bytes at a time only if it can read a little past them.
const PROBE_MARGIN: usize = 8;
/// This many spans of other data stay with the code around them, so that small programs stay whole.
const MAX_GAP: usize = 4;
/// A repeat that the filter breaks costs about as much as this many repeated addresses gain.
const BROKEN_REPEAT_COST: usize = 3;
/// With fewer repeated addresses than one in this many bytes, the filter is not worth its time.
const MAX_BYTES_PER_REPEAT: usize = 1024;
/// The slots in the table of a [`RepeatCounter`].
const SLOTS: usize = 1 << 16;

pub(super) struct X86Code;

impl ContentKind for X86Code {
    fn claim_spans(&self, spans: &mut Vec<Span>, context: &mut BlockContext) {
        if !context.level.settings().x86 {
            return;
        }
        let code_spans = context.cpu.run(
            #[inline(always)]
            || find_code(context.block, spans),
        );
        if code_spans.is_empty() {
            return;
        }
        let chain = context.level.general_chain().with_filter("x86");
        for index in code_spans {
            spans[index].chain = Some(chain.clone());
        }
    }

    fn gap_rule(&self, bytes: &[u8], level: Level, cpu: Cpu) -> Option<GapRule> {
        let is_code = cpu.run(
            #[inline(always)]
            || has_operands(bytes, &Span::unclaimed(0..bytes.len())),
        );
        (is_code && level.settings().x86).then(|| GapRule::for_filter(1))
    }

    fn memory(&self, level: Level, _block_len: usize) -> KindMemory {
        let two_counters = 2 * SLOTS * size_of::<u16>();
        KindMemory { temporary: two_counters, adds_filter: level.settings().x86, ..KindMemory::default() }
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
    let mut filtered = RepeatCounter::new();
    let mut unfiltered = RepeatCounter::new();
    let mut joined_len = 0;
    for code in candidates {
        for_each_operand(
            code,
            #[inline(always)]
            |at, distance| {
                let address = distance.wrapping_add((joined_len + at) as u32);
                filtered.add(address.into());
                // Eight bytes that repeat as they are stand for a match that the filter would break.
                unfiltered.add(load_padded(code, at));
            },
        );
        joined_len += code.len();
    }
    filtered.repeats > BROKEN_REPEAT_COST * unfiltered.repeats + joined_len / MAX_BYTES_PER_REPEAT
}

/// Estimates how many values have been seen before. Half of a value's 32-bit hash picks a slot, and
/// the other half is kept there as a check.
struct RepeatCounter {
    checks: Vec<u16>,
    repeats: usize,
}

impl RepeatCounter {
    fn new() -> Self {
        Self { checks: vec![0; SLOTS], repeats: 0 }
    }

    #[inline(always)]
    fn add(&mut self, value: u64) {
        // Adding one keeps the common value 0 from matching an empty slot.
        let hash = (fibonacci_hash(value.wrapping_add(1)) >> 32) as usize;
        let check = hash as u16;
        let previous = std::mem::replace(&mut self.checks[hash / SLOTS], check);
        self.repeats += usize::from(previous == check);
    }
}
