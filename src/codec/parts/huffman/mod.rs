//! Huffman coding: choosing code lengths, storing them, and the tables that encode and decode by them.
//!
//! Codes are canonical, so the lengths alone define them. [`encode`] and [`decode`] code a whole slice of
//! bytes, lengths included. For other alphabets, or for codes mixed with other bits, there are three steps:
//!
//! 1. [`limited_lengths`] or [`optimal_lengths`] turns counts into lengths.
//! 2. [`write_lengths`] and [`read_lengths`] carry the lengths in the stream.
//! 3. A [`HuffmanEncoder`] and a [`HuffmanDecoder`] are built from the lengths.
//!
//! Every code is *complete*: any string of bits starts with some symbol's code, so decoding a symbol cannot
//! fail. That takes at least two symbols, so where fewer are in use, unused ones are given codes too.

mod code;
mod header;
mod lengths;
mod slice;
pub(crate) mod streams;

pub(crate) use code::{HuffmanDecoder, HuffmanEncoder};
pub(crate) use header::{lengths_bound, read_lengths, write_lengths};
pub(crate) use lengths::{coded_bits, limited_lengths, optimal_lengths, ranked_lengths};
pub(crate) use slice::{decode, encode, encode_with, fast_lengths};

/// The longest code, in bits.
pub(crate) const MAX_LEN: u32 = 24;

/// The longest code that decodes in one look-up.
pub(crate) const FAST_LEN: u32 = 11;

/// The largest alphabet.
pub(crate) const MAX_SYMBOLS: usize = 4_000_000;

/// The number of codes of each length, indexed by the length.
type LengthCounts = [u32; MAX_LEN as usize + 1];
