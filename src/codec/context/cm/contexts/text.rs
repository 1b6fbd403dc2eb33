//! Contexts for prose, source code, markup and tables in text.

use super::{Contexts, Recent, back, hash};
use crate::codec::parts::hash::scramble;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    Lower,
    Upper,
    Digit,
    Space,
    Newline,
    Opening,
    Closing,
    Other,
}

static CLASSES: [Class; 256] = {
    let mut classes = [Class::Other; 256];
    let mut byte = 0;
    while byte < 256 {
        classes[byte] = match byte as u8 {
            b'a'..=b'z' | 128.. => Class::Lower,
            b'A'..=b'Z' => Class::Upper,
            b'0'..=b'9' => Class::Digit,
            b' ' | b'\t' | b'\r' => Class::Space,
            b'\n' => Class::Newline,
            b'(' | b'[' | b'{' | b'<' => Class::Opening,
            b')' | b']' | b'}' | b'>' => Class::Closing,
            _ => Class::Other,
        };
        byte += 1;
    }
    classes
};

/// The words, lines and brackets so far.
#[derive(Default)]
pub(super) struct Prose {
    /// A hash of the letters of the unfinished word, whatever their case; 0 between words.
    word: u64,
    last_word: u64,
    /// The last eight bytes with each word as `a`, each number as `0` and runs cut to one.
    outline: u64,
    /// The classes of the last bytes, three bits each.
    classes: u64,
    /// The open brackets, the innermost lowest.
    brackets: u64,
    column: usize,
    last_line_len: usize,
    /// The first byte of the line that is not a space.
    line_opener: u8,
}

impl Prose {
    /// Classes follow each other at random, so this selects and does not branch.
    #[inline(always)]
    pub(super) fn push(&mut self, byte: u8) {
        use std::hint::select_unpredictable as select;
        let class = CLASSES[usize::from(byte)];
        let is_letter = matches!(class, Class::Lower | Class::Upper);
        let folded = u64::from(byte | u8::from(class == Class::Upper) << 5);
        let ends_word = !is_letter & (self.word != 0);
        self.last_word = select(ends_word, self.word, self.last_word);
        self.word = select(is_letter, scramble(self.word.rotate_left(5) ^ folded), 0);
        let sign = select(is_letter, b'a', select(class == Class::Digit, b'0', byte));
        self.outline = select(sign == self.outline as u8, self.outline, self.outline << 8 | u64::from(sign));
        self.classes = self.classes << 3 | class as u64;
        let closed = select(class == Class::Closing, self.brackets >> 8, self.brackets);
        self.brackets = select(class == Class::Opening, self.brackets << 8 | u64::from(byte), closed);
        self.line_opener = select((self.line_opener == 0) & (class != Class::Space), byte, self.line_opener);
        self.column += 1;
        if class == Class::Newline {
            (self.last_line_len, self.column, self.line_opener) = (self.column, 0, 0);
        }
    }
}

/// `expected` is the byte that a match predicts.
#[inline(always)]
pub(in super::super) fn text(recent: &Recent, past: &[u8], expected: u64) -> Contexts {
    let Prose { word, last_word, outline, classes, brackets, column, last_line_len, line_opener } = recent.prose;
    let (last, column) = (recent.order(1), column.min(255) as u64);
    let above = back(past, last_line_len);
    let word = word ^ last;
    Contexts {
        hashed: [
            recent.order(3),
            word,
            recent.order(6),
            recent.order(4),
            hash(last_word, word),
            0,
            hash(recent.order(8), u64::from(recent.byte(9))),
            hash(outline & 0xffff_ffff_ffff, brackets & 0xff),
            recent.echo_of_pair(),
            above << 32 | back(past, last_line_len.wrapping_sub(1)) << 24 | column << 16 | last,
        ],
        direct: [recent.order(2), last, column << 16 | u64::from(line_opener) << 8 | classes & 7, expected << 8 | last],
        selectors: [classes as usize & 0o777, last as usize],
    }
}
