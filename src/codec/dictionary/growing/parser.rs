//! Greedy parsing into the longest known phrases, for the codecs and for `.Z` files.

use std::marker::PhantomData;

use super::Scheme;
use super::decay::{Decay, WINDOW};
use super::trie::{Node, Trie, root_node};

/// A phrase's code and, if the scheme sends it, the byte that follows the phrase.
#[derive(Clone, Copy, Default)]
pub(crate) struct Token(u32);

impl Token {
    #[inline(always)]
    pub(super) fn new<S: Scheme>(code: u32, byte: u8) -> Self {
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

/// Turns bytes into tokens, a window at a time. How the input is cut up makes no difference.
pub(crate) struct Parser<S> {
    trie: Trie,
    /// The phrase matched so far; `None` if that is empty.
    open: Option<Node>,
    next_code: u32,
    bits: u32,
    /// `None` if the dictionary is never reset.
    decay: Option<Decay>,
    /// The window's tokens, with room for a reset.
    tokens: [Token; WINDOW + 1],
    token_count: usize,
    byte_count: u64,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Parser<S> {
    /// A parser for codes of up to `bits`, and at most `max_len` bytes.
    pub(crate) fn new(mut trie: Trie, bits: u32, max_len: usize) -> Self {
        trie.prepare(S::CLEAR as usize, S::most_codes(bits, max_len));
        Self {
            trie,
            open: None,
            next_code: S::FIRST_PHRASE,
            bits,
            decay: Some(Decay::default()),
            tokens: [Token::default(); WINDOW + 1],
            token_count: 0,
            byte_count: 0,
            scheme: PhantomData,
        }
    }

    /// Makes a new parser keep its dictionary for good, and give the reset's code to a phrase.
    pub(crate) fn without_resets(self) -> Self {
        Self { next_code: S::CLEAR, decay: None, ..self }
    }

    /// Takes bytes from the front of `input` until a window is complete, and returns its tokens.
    /// Only the last can be a reset. `None` means that `input` is used up.
    pub(crate) fn next_window(&mut self, input: &mut &[u8]) -> Option<&[Token]> {
        let len = input.len();
        self.match_phrases(input);
        self.byte_count += (len - input.len()) as u64;
        if self.token_count < WINDOW {
            return None;
        }
        let spent = WINDOW as u64 * u64::from(self.next_code.ilog2() + S::BYTE_BITS);
        let fill_bits = (self.next_code == 1 << self.bits).then(|| u64::from(self.bits + S::BYTE_BITS) << self.bits);
        let is_stale = self.decay.as_mut().is_some_and(|decay| decay.is_stale(spent, self.byte_count, fill_bits));
        if is_stale {
            // The open phrase is a root, which outlives the reset.
            self.trie.clear();
            self.tokens[WINDOW] = Token::new::<S>(S::CLEAR, 0);
            (self.next_code, self.decay) = (S::FIRST_PHRASE, Some(Decay::default()));
        }
        (self.token_count, self.byte_count) = (0, 0);
        Some(&self.tokens[..WINDOW + usize::from(is_stale)])
    }

    /// The tokens that remain at the end of the input.
    pub(crate) fn last_window(&mut self) -> &[Token] {
        if let Some(node) = self.open.take() {
            self.tokens[self.token_count] = Token::new::<S>(self.trie.walker().code(node), 0);
            self.token_count += 1;
        }
        &self.tokens[..std::mem::take(&mut self.token_count)]
    }

    pub(super) fn into_trie(self) -> Trie {
        self.trie
    }

    fn match_phrases(&mut self, input: &mut &[u8]) {
        let mut bytes = input.iter();
        let empty = S::SENDS_BYTE.then_some(root_node(0));
        let Some(mut node) = self.open.or(empty).or_else(|| bytes.next().map(|&byte| root_node(byte.into()))) else {
            return;
        };
        let (mut count, mut next_code, limit) = (self.token_count, self.next_code, 1 << self.bits);
        let mut trie = self.trie.walker();
        for &byte in &mut bytes {
            match trie.child(node, byte) {
                Ok(child) => node = child,
                Err(vacancy) => {
                    self.tokens[count] = Token::new::<S>(trie.code(node), byte);
                    node = empty.unwrap_or(root_node(byte.into()));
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
        self.open = Some(node).filter(|&node| Some(node) != empty);
        (self.token_count, self.next_code, *input) = (count, next_code, bytes.as_slice());
    }
}
