//! Chooses, writes and reads the symbols of a segment.
//!
//! Every inner node of the tree spends a code on every symbol, however rare that is. So the rarest bytes
//! may share one symbol, the *escape*, which is written as the most frequent of them. The bytes that it
//! stands for are stored uncoded, apart from the codes.

use std::cmp::Reverse;

use super::tree::{PROBABILITY_ONE, TunstallTree, WeightedSymbol};
use crate::bytes::wire::Cursor;
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::{Buffer, DecodeError};

/// The most frequent symbol gets this level.
const MAX_LEVEL: u64 = u8::MAX as u64;
/// The cost does not change smoothly with the size, so the search goes on until it exceeds the best cost by
/// more than one part in this many.
const COST_TOLERANCE: u64 = 32;

/// The symbols from which a segment's tree is built.
pub(super) struct TunstallAlphabet {
    /// The most frequent symbol comes first.
    pub(super) symbols: Vec<WeightedSymbol>,
    /// The symbol of this byte also stands for every byte that has no symbol.
    pub(super) escape: Option<u8>,
}

impl TunstallAlphabet {
    /// Returns the alphabet with the least estimated cost, trying ever smaller ones until the cost
    /// clearly rises. `counts` must not be all 0, and `tree` is working memory.
    pub(super) fn choose(counts: &Histogram, bits: u32, tree: &mut TunstallTree) -> Self {
        let ranked: Vec<_> = histogram::ranking(counts).iter().map(|&byte| (byte, counts[usize::from(byte)])).collect();
        let len: u64 = counts.iter().copied().map(u64::from).sum();
        let mut trial = |size: usize| {
            let (alphabet, escaped) = Self::of_size(&ranked, size);
            tree.build(&alphabet.symbols, bits);
            let code_bits = len * u64::from(bits) * PROBABILITY_ONE / tree.mean_word_len();
            (code_bits + 8 * u64::from(escaped), alphabet)
        };
        let mut size = ranked.len().min(1 << bits);
        let (mut best_cost, mut best) = trial(size);
        while size > 2 {
            size = size * 3 / 4;
            let (cost, alphabet) = trial(size);
            if cost > best_cost + best_cost / COST_TOLERANCE {
                break;
            }
            if cost < best_cost {
                best_cost = cost;
                best = alphabet;
            }
        }
        best
    }

    /// Returns the alphabet of `size` symbols, and how many bytes it escapes. `ranked` holds each byte
    /// and its count, the most frequent first.
    fn of_size(ranked: &[(u8, u32)], size: usize) -> (Self, u32) {
        let mut kept = ranked[..size].to_vec();
        let mut escape = None;
        let mut escaped = 0;
        if size < ranked.len() {
            escaped = ranked[size - 1..].iter().map(|&(_, count)| count).sum();
            let (escape_byte, _) = kept[size - 1];
            kept[size - 1] = (escape_byte, escaped);
            escape = Some(escape_byte);
            kept.sort_by_key(|&(_, count)| Reverse(count));
        }
        let (_, max_count) = kept[0];
        let level = |count: u32| (u64::from(count) * MAX_LEVEL * MAX_LEVEL / u64::from(max_count)).isqrt().max(1) as u8;
        let symbols = kept.iter().map(|&(byte, count)| WeightedSymbol { byte, level: level(count) }).collect();
        (Self { symbols, escape }, escaped)
    }

    pub(super) fn write(&self, output: &mut Buffer) {
        output.push((self.symbols.len() - 1) as u8);
        for symbol in &self.symbols {
            output.extend_from_slice(&[symbol.byte, symbol.level]);
        }
        output.push(self.escape.is_some().into());
        output.extend_from_slice(self.escape.as_slice());
    }

    /// Reads an alphabet, and checks that [`TunstallTree::build`] can take it.
    pub(super) fn read(input: &mut Cursor, bits: u32) -> Result<Self, DecodeError> {
        let size = usize::from(input.byte()?) + 1;
        let pairs = input.take(2 * size)?.as_chunks().0;
        let symbols: Vec<_> = pairs.iter().map(|&[byte, level]| WeightedSymbol { byte, level }).collect();
        let is_sorted = symbols.is_sorted_by_key(|symbol| Reverse(symbol.level));
        if size > 1 << bits || !is_sorted || symbols[size - 1].level == 0 {
            return Err(DecodeError::Invalid("alphabet"));
        }
        let has_escape = input.bounded(1, "escape flag")? == 1;
        let escape = if has_escape { Some(input.byte()?) } else { None };
        Ok(Self { symbols, escape })
    }
}
