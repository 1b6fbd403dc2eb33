//! The symbols of a segment.
//!
//! Every stem spends a code on every symbol, however rare. So the rarest bytes may share one
//! symbol, spelt as the first of them, and are sent as they are beside the codes.

use std::cmp::Reverse;

use super::tree::{CERTAIN, Symbol, Tree};
use crate::codec::parts::histogram::{self, Histogram};
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

pub(super) struct Alphabet {
    /// The most frequent first.
    pub(super) symbols: Vec<Symbol>,
    /// The symbol that also stands for every byte that has none.
    pub(super) escape: Option<u8>,
}

impl Alphabet {
    /// Tries ever smaller alphabets until they stop paying. `counts` are not all 0.
    pub(super) fn choose(counts: &Histogram, bits: u32, tree: &mut Tree) -> Self {
        let ranked: Vec<_> = histogram::ranking(counts).iter().map(|&byte| (byte, counts[usize::from(byte)])).collect();
        let len: u64 = counts.iter().copied().map(u64::from).sum();
        let mut trial = |size: usize| {
            let (alphabet, escaped) = Self::of_size(&ranked, size);
            tree.build(&alphabet.symbols, bits);
            (len * u64::from(bits) * CERTAIN / tree.mean_word_len() + 8 * u64::from(escaped), alphabet)
        };
        let mut size = ranked.len().min(1 << bits);
        let mut best = trial(size);
        while size > 2 {
            size = size * 3 / 4;
            let next = trial(size);
            // The cost is not smooth, so a small rise does not end the search.
            if next.0 > best.0 + best.0 / 32 {
                break;
            }
            best = std::cmp::min_by_key(best, next, |&(cost, _)| cost);
        }
        best.1
    }

    /// The alphabet of `size` symbols, and how many bytes it escapes.
    fn of_size(ranked: &[(u8, u32)], size: usize) -> (Self, u32) {
        let (mut kept, mut escape, mut escaped) = (ranked[..size].to_vec(), None, 0);
        if size < ranked.len() {
            escaped = ranked[size - 1..].iter().map(|&(_, count)| count).sum();
            (kept[size - 1].1, escape) = (escaped, Some(kept[size - 1].0));
            kept.sort_by_key(|&(_, count)| Reverse(count));
        }
        let level = |count: u32| (u64::from(count) * 255 * 255 / u64::from(kept[0].1)).isqrt().max(1) as u8;
        let symbols = kept.iter().map(|&(byte, count)| Symbol { byte, level: level(count) }).collect();
        (Self { symbols, escape }, escaped)
    }

    pub(super) fn write(&self, output: &mut Buffer) {
        output.push((self.symbols.len() - 1) as u8);
        self.symbols.iter().for_each(|symbol| output.extend_from_slice(&[symbol.byte, symbol.level]));
        output.push(self.escape.is_some().into());
        output.extend_from_slice(self.escape.as_slice());
    }

    pub(super) fn read(input: &mut Cursor, bits: u32) -> Result<Self, DecodeError> {
        let size = usize::from(input.byte()?) + 1;
        let pairs = input.take(2 * size)?.as_chunks().0;
        let symbols: Vec<_> = pairs.iter().map(|&[byte, level]| Symbol { byte, level }).collect();
        if size > 1 << bits || !symbols.is_sorted_by_key(|symbol| Reverse(symbol.level)) || symbols[size - 1].level == 0
        {
            return Err(DecodeError::Invalid("alphabet"));
        }
        let escape = if input.bounded(1, "escape flag")? == 1 { Some(input.byte()?) } else { None };
        Ok(Self { symbols, escape })
    }
}
