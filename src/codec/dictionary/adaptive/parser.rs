//! Parses the input greedily into the longest known phrases, for `lz78`, `lzw` and `.Z` files.
//!
//! The parser follows the input down the trie. When a byte has no child, it emits the code of the
//! current node, adds that child if there is a code left for it, and starts again at a root. It can stop
//! and resume at any byte, so the input may come in pieces.

use std::marker::PhantomData;

use super::DictionaryVariant;
use super::reset_policy::{BATCH_LEN, ResetPolicy};
use super::trie::{PhraseTrie, TrieNode, root_node};

/// A phrase's code and, if the variant sends it, the byte that follows the phrase.
#[derive(Clone, Copy, Default)]
pub(crate) struct PhraseToken(u32);

impl PhraseToken {
    #[inline(always)]
    pub(super) fn new<S: DictionaryVariant>(code: u32, byte: u8) -> Self {
        Self(if S::SENDS_BYTE { code << 8 | u32::from(byte) } else { code << 8 })
    }

    #[inline(always)]
    pub(crate) fn code(self) -> u32 {
        self.0 >> 8
    }

    #[inline(always)]
    pub(crate) fn byte(self) -> u8 {
        self.0 as u8
    }
}

/// Turns bytes into tokens, a batch at a time. The tokens do not depend on how the input is cut up.
pub(crate) struct PhraseParser<S> {
    trie: PhraseTrie,
    /// This is the phrase matched so far, or `None` if that is empty.
    current_phrase: Option<TrieNode>,
    next_code: u32,
    bits: u32,
    /// This is `None` if the dictionary is never reset.
    reset_policy: Option<ResetPolicy>,
    /// These are the tokens of the current batch, with room for a reset after them.
    tokens: [PhraseToken; BATCH_LEN + 1],
    token_count: usize,
    /// The current batch has consumed this many bytes.
    byte_count: u64,
    variant: PhantomData<S>,
}

impl<S: DictionaryVariant> PhraseParser<S> {
    /// Returns a parser for codes of up to `bits` bits, and at most `max_len` bytes of input.
    pub(crate) fn new(mut trie: PhraseTrie, bits: u32, max_len: usize) -> Self {
        trie.prepare(S::CLEAR as usize, S::max_codes(bits, max_len));
        Self {
            trie,
            current_phrase: None,
            next_code: S::FIRST_PHRASE,
            bits,
            reset_policy: Some(ResetPolicy::default()),
            tokens: [PhraseToken::default(); BATCH_LEN + 1],
            token_count: 0,
            byte_count: 0,
            variant: PhantomData,
        }
    }

    /// Makes a new parser never reset its dictionary, and use the reset code for a phrase.
    pub(crate) fn without_resets(self) -> Self {
        Self { next_code: S::CLEAR, reset_policy: None, ..self }
    }

    /// Takes bytes from the front of `input` until a batch is complete, and returns its tokens. Only the
    /// last can be a reset. `None` means that `input` is used up.
    pub(crate) fn next_batch(&mut self, input: &mut &[u8]) -> Option<&[PhraseToken]> {
        let len = input.len();
        self.match_phrases(input);
        self.byte_count += (len - input.len()) as u64;
        if self.token_count < BATCH_LEN {
            return None;
        }
        let batch_bits = BATCH_LEN as u64 * u64::from(self.next_code.ilog2() + S::BYTE_BITS);
        let fill_bits = (self.next_code == 1 << self.bits).then(|| u64::from(self.bits + S::BYTE_BITS) << self.bits);
        let needs_reset = match &mut self.reset_policy {
            Some(policy) => policy.record_batch(batch_bits, self.byte_count, fill_bits),
            None => false,
        };
        if needs_reset {
            // A token has just ended, so the current phrase is empty or a root, and stays valid.
            self.trie.clear();
            self.tokens[BATCH_LEN] = PhraseToken::new::<S>(S::CLEAR, 0);
            self.next_code = S::FIRST_PHRASE;
            self.reset_policy = Some(ResetPolicy::default());
        }
        self.token_count = 0;
        self.byte_count = 0;
        Some(&self.tokens[..BATCH_LEN + usize::from(needs_reset)])
    }

    /// Ends the input, and returns the remaining tokens.
    pub(crate) fn last_batch(&mut self) -> &[PhraseToken] {
        if let Some(node) = self.current_phrase.take() {
            self.tokens[self.token_count] = PhraseToken::new::<S>(self.trie.view().code(node), 0);
            self.token_count += 1;
        }
        let count = std::mem::take(&mut self.token_count);
        &self.tokens[..count]
    }

    /// Gives the trie back, so that the next block can reuse its memory.
    pub(super) fn into_trie(self) -> PhraseTrie {
        self.trie
    }

    /// Takes bytes from the front of `input` until it is empty or the batch is full.
    fn match_phrases(&mut self, input: &mut &[u8]) {
        let mut bytes = input.iter();
        let empty = S::SENDS_BYTE.then_some(root_node(0));
        let mut node = match self.current_phrase.or(empty) {
            Some(node) => node,
            None => {
                // LZW has no empty phrase, so its first byte chooses a root.
                let Some(&first) = bytes.next() else { return };
                root_node(first.into())
            }
        };
        let mut count = self.token_count;
        let mut next_code = self.next_code;
        let limit = 1 << self.bits;
        let mut trie = self.trie.view();
        for &byte in &mut bytes {
            match trie.child(node, byte) {
                Ok(child) => node = child,
                Err(vacancy) => {
                    self.tokens[count] = PhraseToken::new::<S>(trie.code(node), byte);
                    node = empty.unwrap_or(root_node(byte.into()));
                    if next_code < limit {
                        trie.insert(vacancy, next_code);
                        next_code += 1;
                    }
                    count += 1;
                    if count == BATCH_LEN {
                        break;
                    }
                }
            }
        }
        self.current_phrase = Some(node).filter(|&node| Some(node) != empty);
        self.token_count = count;
        self.next_code = next_code;
        *input = bytes.as_slice();
    }
}
