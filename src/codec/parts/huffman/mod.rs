//! Code lengths, canonical codes and the tables that decode them.
//!
//! [`encode`] and [`decode`] code a slice of bytes, table included. For other alphabets, or codes
//! mixed with other bits: counts go to [`limited_lengths`] or [`optimal_lengths`], lengths travel
//! by [`write_lengths`] and [`read_lengths`], and make an [`Encoder`] and a [`Decoder`].
//!
//! Every code is complete, so any bits decode. For that an alphabet has at least two symbols, and
//! where fewer are in use, unused ones fill in.

mod code;
mod header;
mod lengths;
mod slice;
pub(crate) mod streams;

pub(crate) use code::{Decoder, Encoder};
pub(crate) use header::{lengths_bound, read_lengths, write_lengths};
pub(crate) use lengths::{coded_bits, limited_lengths, optimal_lengths, ranked_lengths};
pub(crate) use slice::{decode, encode, encode_with, fast_lengths};

/// The longest code, in bits.
pub(crate) const MAX_LEN: u32 = 24;

/// The longest code that decodes in one look-up.
pub(crate) const FAST_LEN: u32 = 11;

/// The largest alphabet.
pub(crate) const MAX_SYMBOLS: usize = 4_000_000;

/// How many codes there are of each length.
type Shape = [u32; MAX_LEN as usize + 1];
