//! Greedy LZW parsing, for both the `lzw` codec and `.Z` files. They differ in how codes are packed.

use crate::codec::dictionary::decay::{Decay, WINDOW};
use crate::codec::dictionary::trie::{Node, Trie, root_node};

/// The code that empties the dictionary. Those below it are single bytes.
pub(super) const CLEAR: u32 = 256;
/// The code of the first phrase learnt.
pub(super) const FIRST_PHRASE: u32 = 257;

/// Turns bytes into codes, a window at a time. How the input is cut up makes no difference.
pub(super) struct Parser {
    trie: Trie,
    /// The phrase matched so far.
    open: Option<Node>,
    next_code: u32,
    bits: u32,
    decay: Decay,
    /// The window's codes, with room for a `CLEAR`.
    codes: [u32; WINDOW + 1],
    code_count: usize,
    byte_count: u64,
}

impl Parser {
    /// A parser for codes of up to `bits`, and at most `max_len` bytes.
    pub(super) fn new(mut trie: Trie, bits: u32, max_len: usize) -> Self {
        trie.prepare(CLEAR as usize, most_codes(bits, max_len));
        let (decay, codes) = (Decay::default(), [0; WINDOW + 1]);
        Self { trie, open: None, next_code: FIRST_PHRASE, bits, decay, codes, code_count: 0, byte_count: 0 }
    }

    /// Takes bytes from the front of `input` until a window is complete, and returns its codes.
    /// Only the last can be `CLEAR`. `None` means that `input` is used up.
    pub(super) fn next_window(&mut self, input: &mut &[u8]) -> Option<&[u32]> {
        let len = input.len();
        self.match_phrases(input);
        self.byte_count += (len - input.len()) as u64;
        if self.code_count < WINDOW {
            return None;
        }
        let spent = WINDOW as u64 * u64::from(self.next_code.ilog2());
        let is_full = self.next_code == 1 << self.bits;
        let is_stale = self.decay.is_stale(spent, self.byte_count, is_full, u64::from(self.bits) << self.bits);
        if is_stale {
            // The open phrase is a single byte, which outlives the reset.
            self.trie.clear();
            (self.codes[WINDOW], self.next_code, self.decay) = (CLEAR, FIRST_PHRASE, Decay::default());
        }
        (self.code_count, self.byte_count) = (0, 0);
        Some(&self.codes[..WINDOW + usize::from(is_stale)])
    }

    /// The codes that remain at the end of the input.
    pub(super) fn last_window(&mut self) -> &[u32] {
        if let Some(node) = self.open.take() {
            self.codes[self.code_count] = self.trie.walker().code(node);
            self.code_count += 1;
        }
        &self.codes[..std::mem::take(&mut self.code_count)]
    }

    pub(super) fn into_trie(self) -> Trie {
        self.trie
    }

    fn match_phrases(&mut self, input: &mut &[u8]) {
        let mut bytes = input.iter();
        let Some(mut node) = self.open.or_else(|| bytes.next().map(|&byte| root_node(byte.into()))) else { return };
        let (mut count, mut next_code, limit) = (self.code_count, self.next_code, 1 << self.bits);
        let mut trie = self.trie.walker();
        for &byte in &mut bytes {
            match trie.child(node, byte) {
                Ok(child) => node = child,
                Err(vacancy) => {
                    self.codes[count] = trie.code(node);
                    node = root_node(byte.into());
                    if next_code < limit {
                        trie.insert(vacancy, next_code);
                        next_code += 1;
                    }
                    count += 1;
                    if count == WINDOW {
                        break;
                    }
                }
            }
        }
        (self.open, self.code_count, self.next_code, *input) = (Some(node), count, next_code, bytes.as_slice());
    }
}

/// The most codes that a dictionary can come to hold over `len` bytes.
pub(super) fn most_codes(bits: u32, len: usize) -> usize {
    len.saturating_add(FIRST_PHRASE as usize).min(1 << bits)
}
