//! Contexts for prose, source code, markup and tables in text.
//!
//! Besides the last few bytes, they use the current and the previous word, the pattern of the latest tokens,
//! the innermost open bracket, and the column with the bytes above it in the previous line.

use super::{ContextSet, RecentBytes, byte_back, hash};
use crate::codec::parts::hash::fibonacci_hash;

/// The classes of bytes in text. Bytes from 128 up count as lower-case letters, so that UTF-8 forms words.
#[derive(Clone, Copy, PartialEq, Eq)]
enum CharClass {
    Lower,
    Upper,
    Digit,
    Space,
    Newline,
    Opening,
    Closing,
    Other,
}

static CLASSES: [CharClass; 256] = {
    let mut classes = [CharClass::Other; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | 128.. => CharClass::Lower,
            b'A'..=b'Z' => CharClass::Upper,
            b'0'..=b'9' => CharClass::Digit,
            b' ' | b'\t' | b'\r' => CharClass::Space,
            b'\n' => CharClass::Newline,
            b'(' | b'[' | b'{' | b'<' => CharClass::Opening,
            b')' | b']' | b'}' | b'>' => CharClass::Closing,
            _ => CharClass::Other,
        };
        byte += 1;
    }
    classes
};

/// Tracks the words, lines and brackets so far.
#[derive(Default)]
pub(super) struct TextState {
    /// This hashes the letters of the unfinished word, whatever their case. It is 0 between words.
    word: u64,
    last_word: u64,
    /// The last eight tokens, a byte each: a word is `a`, a number is `0`, and any other run is its byte.
    token_pattern: u64,
    /// The classes of the last bytes, three bits each.
    classes: u64,
    /// The open brackets, the innermost lowest.
    brackets: u64,
    column: usize,
    last_line_len: usize,
    /// The first byte of the line that is not a space.
    first_in_line: u8,
}

impl TextState {
    /// Takes in one more byte. Classes follow each other unpredictably, so this uses selects instead of
    /// branches.
    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        use std::hint::select_unpredictable as select;
        let class = CLASSES[usize::from(byte)];
        let is_letter = matches!(class, CharClass::Lower | CharClass::Upper);
        let folded = u64::from(byte | u8::from(class == CharClass::Upper) << 5);
        let ends_word = !is_letter & (self.word != 0);
        self.last_word = select(ends_word, self.word, self.last_word);
        self.word = select(is_letter, fibonacci_hash(self.word.rotate_left(5) ^ folded), 0);
        let token = select(is_letter, b'a', select(class == CharClass::Digit, b'0', byte));
        self.token_pattern =
            select(token == self.token_pattern as u8, self.token_pattern, self.token_pattern << 8 | u64::from(token));
        self.classes = self.classes << 3 | class as u64;
        let closed = select(class == CharClass::Closing, self.brackets >> 8, self.brackets);
        self.brackets = select(class == CharClass::Opening, self.brackets << 8 | u64::from(byte), closed);
        self.first_in_line = select((self.first_in_line == 0) & (class != CharClass::Space), byte, self.first_in_line);
        self.column += 1;
        if class == CharClass::Newline {
            self.last_line_len = self.column;
            self.column = 0;
            self.first_in_line = 0;
        }
    }
}

/// Returns the contexts for text. `expected` is the byte that a match predicts.
#[inline(always)]
pub(in super::super) fn text(recent: &RecentBytes, past: &[u8], expected: u64) -> ContextSet {
    let TextState { word, last_word, token_pattern, classes, brackets, column, last_line_len, first_in_line } =
        recent.text_state;
    let last = recent.order(1);
    let column = column.min(255) as u64;
    let above = byte_back(past, last_line_len);
    let word = word ^ last;
    ContextSet {
        hashed: [
            recent.order(3),
            word,
            recent.order(6),
            recent.order(4),
            hash(last_word, word),
            0, // Order 0.
            hash(recent.order(8), u64::from(recent.byte(9))),
            hash(token_pattern & 0xffff_ffff_ffff, brackets & 0xff),
            recent.indirect_context(),
            above << 32 | byte_back(past, last_line_len.wrapping_sub(1)) << 24 | column << 16 | last,
        ],
        direct: [
            recent.order(2),
            last,
            column << 16 | u64::from(first_in_line) << 8 | classes & 7,
            expected << 8 | last,
        ],
        selectors: [classes as usize & 0o777, last as usize],
    }
}
