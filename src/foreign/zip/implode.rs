//! Decodes "implode", the LZ77 of PKZIP 1 (APPNOTE.TXT, section 5.3).
//!
//! The stream starts with Shannon-Fano codes for literals (if the member's flags say so), lengths and distances. Then
//! one bit announces each literal or match. A match may reach back before the start of the file, where it finds zeros.
//! The stream has no end mark, so the caller stops at its length.

use std::io::{self, Read};

use super::bits::StreamBits;

/// The member's flags for a window of 8 KiB rather than 4, and for coded rather than plain literals.
const LARGE_WINDOW: u16 = 1 << 1;
const CODED_LITERALS: u16 = 1 << 2;
const WINDOW_LEN: usize = 8 << 10;
const MAX_CODE_LEN: usize = 16;
/// The number of symbols for lengths, and for the upper bits of distances. The last length has an extra byte.
const MATCH_SYMBOLS: usize = 64;

/// A canonical prefix code whose bits are stored inverted.
struct ShannonFanoCode {
    /// The number of codes of each length, from 1.
    counts: [usize; MAX_CODE_LEN],
    /// Ordered by the length of their codes.
    symbols: Vec<usize>,
}

impl ShannonFanoCode {
    /// The code lengths are stored as runs, a byte for each. Every number in them is stored less one.
    fn read(bits: &mut StreamBits<impl Read>, symbol_count: usize) -> io::Result<Self> {
        let mut counts = [0; MAX_CODE_LEN];
        let mut lengths = Vec::new();
        for _ in 0..=bits.read(8)? {
            let length = bits.read(4)?;
            let run = bits.read(4)? + 1;
            counts[length] += run;
            lengths.resize(lengths.len() + run, length);
        }
        if lengths.len() != symbol_count {
            return Err(io::Error::other("an imploded file has a code of the wrong size"));
        }
        let mut symbols: Vec<usize> = (0..symbol_count).collect();
        symbols.sort_by_key(|&symbol| lengths[symbol]);
        Ok(Self { counts, symbols })
    }

    fn decode(&self, bits: &mut StreamBits<impl Read>) -> io::Result<usize> {
        // This counts from the first code of the current length.
        let mut rank = 0;
        let mut shorter_count = 0;
        for count in self.counts {
            rank = 2 * rank + (bits.read(1)? ^ 1);
            if rank < count {
                return Ok(self.symbols[shorter_count + rank]);
            }
            rank -= count;
            shorter_count += count;
        }
        Err(io::Error::other("an imploded file has a code that stands for nothing"))
    }
}

pub(super) struct ImplodeDecoder<R> {
    bits: StreamBits<R>,
    literals: Option<ShannonFanoCode>,
    lengths: ShannonFanoCode,
    distances: ShannonFanoCode,
    /// So many low bits of a distance are stored plainly.
    plain_distance_bits: u32,
    /// A ring of the latest bytes, of which the next goes to `position`.
    window: Vec<u8>,
    position: usize,
    /// What is left of the current match.
    match_len: usize,
    match_distance: usize,
}

impl<R: Read> ImplodeDecoder<R> {
    pub(super) fn new(input: R, flags: u16) -> io::Result<Self> {
        let mut bits = StreamBits::new(input);
        let literals = if flags & CODED_LITERALS != 0 { Some(ShannonFanoCode::read(&mut bits, 256)?) } else { None };
        let lengths = ShannonFanoCode::read(&mut bits, MATCH_SYMBOLS)?;
        let distances = ShannonFanoCode::read(&mut bits, MATCH_SYMBOLS)?;
        Ok(Self {
            bits,
            literals,
            lengths,
            distances,
            plain_distance_bits: if flags & LARGE_WINDOW != 0 { 7 } else { 6 },
            window: vec![0; WINDOW_LEN],
            position: 0,
            match_len: 0,
            match_distance: 0,
        })
    }

    fn next_byte(&mut self) -> io::Result<u8> {
        if self.match_len == 0 {
            let is_literal = self.bits.read(1)? == 1;
            match &self.literals {
                Some(code) if is_literal => return Ok(code.decode(&mut self.bits)? as u8),
                None if is_literal => return Ok(self.bits.read(8)? as u8),
                _ => self.read_match()?,
            }
        }
        self.match_len -= 1;
        Ok(self.window[(self.position + WINDOW_LEN - self.match_distance) % WINDOW_LEN])
    }

    fn read_match(&mut self) -> io::Result<()> {
        let low_bits = self.bits.read(self.plain_distance_bits)?;
        let high_bits = self.distances.decode(&mut self.bits)?;
        self.match_distance = (high_bits << self.plain_distance_bits | low_bits) + 1;
        let symbol = self.lengths.decode(&mut self.bits)?;
        let extra_len = if symbol == MATCH_SYMBOLS - 1 { self.bits.read(8)? } else { 0 };
        let min_len = if self.literals.is_some() { 3 } else { 2 };
        self.match_len = min_len + symbol + extra_len;
        Ok(())
    }
}

impl<R: Read> Read for ImplodeDecoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        for slot in buffer.iter_mut() {
            *slot = self.next_byte()?;
            self.window[self.position] = *slot;
            self.position = (self.position + 1) % WINDOW_LEN;
        }
        Ok(buffer.len())
    }
}
