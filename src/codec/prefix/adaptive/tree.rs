//! The FGK tree.
//!
//! Nodes stand in order of weight with the root last, and siblings stand together, the one for bit
//! 0 at an even place. That makes it a Huffman tree. To keep it so, a node changes places with the
//! last of its weight before it grows. The escape leaf, of weight 0, is always the first node.

use crate::codec::DecodeError;
use crate::codec::prefix::truncated::first_bit_highest;

/// The last of the nodes of a tree with a leaf for each byte and one for the escape.
const ROOT: usize = 2 * 256;
/// A power of two, so that a mask stands in for each bounds check.
const PLACES: usize = 2 * ROOT;

/// All weights are halved when the root's gets here, so that the tree follows the data.
const MAX_WEIGHT: u16 = 1 << 14;

/// A tree of that weight is under 24 deep, and an escape adds 8 bits.
pub(super) const MAX_CODE_BYTES: usize = 4;

/// Marks a leaf; the rest is its symbol.
const LEAF: u16 = 1 << 15;
const ESCAPE: usize = 256;
const UNSEEN: u16 = u16::MAX;

pub(super) struct Tree {
    weights: [u16; PLACES],
    /// By place, so they stay when nodes move.
    parents: [u16; PLACES],
    /// The place of the child for bit 0, or [`LEAF`] and a symbol.
    contents: [u16; PLACES],
    leaves: [u16; ESCAPE + 1],
    /// A new symbol below `2 * spare` takes `width + 1` bits, and any other takes `width`.
    width: u32,
    spare: u32,
}

impl Tree {
    /// For the symbols below `alphabet`, at most 256.
    pub(super) fn new(alphabet: u32) -> Self {
        let width = alphabet.ilog2();
        let mut tree = Self {
            weights: [0; PLACES],
            parents: [0; PLACES],
            contents: [0; PLACES],
            leaves: [UNSEEN; _],
            width,
            spare: alphabet - (1 << width),
        };
        tree.weights[ROOT + 1] = u16::MAX;
        tree.set(ROOT, LEAF | ESCAPE as u16);
        tree
    }

    /// Returns the symbol's code, first bit lowest, and its length; then counts the symbol.
    #[inline(always)]
    pub(super) fn encode(&mut self, symbol: u8) -> (u64, u32) {
        let leaf = self.leaves[usize::from(symbol)];
        if leaf == UNSEEN {
            return self.encode_new(symbol);
        }
        // Until a node has to move, one climb both reads the code and counts.
        let (mut place, mut code, mut len) = (usize::from(leaf) % PLACES, 0, 0);
        while self.weights[place] < self.weights[(place + 1) % PLACES] && place != ROOT {
            self.weights[place] += 1;
            (place, code, len) = (self.parent(place), code << 1 | (place & 1) as u64, len + 1);
        }
        let coded = self.climb(place, code, len);
        self.count(place);
        coded
    }

    /// Returns the symbol whose code starts `window`, and the code's length; then counts the symbol.
    #[inline(always)]
    pub(super) fn decode(&mut self, window: u64) -> Result<(u8, u32), DecodeError> {
        let (mut place, mut len) = (ROOT, 0);
        while self.contents[place] < LEAF {
            place = (usize::from(self.contents[place]) + (window >> len & 1) as usize) % PLACES;
            len += 1;
        }
        let symbol = self.contents[place] - LEAF;
        if usize::from(symbol) == ESCAPE {
            return self.decode_new(window >> len).map(|(symbol, own_len)| (symbol, len + own_len));
        }
        self.count(place);
        Ok((symbol as u8, len))
    }

    #[cold]
    fn encode_new(&mut self, symbol: u8) -> (u64, u32) {
        let (escape, escape_len) = self.climb(self.leaves[ESCAPE].into(), 0, 0);
        let is_long = u32::from(symbol) < 2 * self.spare;
        let (number, len) = if is_long { (symbol, self.width + 1) } else { (symbol - self.spare as u8, self.width) };
        self.add(symbol);
        (escape | u64::from(first_bit_highest(number, len)) << escape_len, escape_len + len)
    }

    #[cold]
    fn decode_new(&mut self, window: u64) -> Result<(u8, u32), DecodeError> {
        let (symbol, len) = match first_bit_highest(window as u8, self.width) {
            short if short >= self.spare => ((short + self.spare) as u8, self.width),
            _ => (first_bit_highest(window as u8, self.width + 1) as u8, self.width + 1),
        };
        if self.leaves[usize::from(symbol)] != UNSEEN {
            return Err(DecodeError::Invalid("escape before a known byte"));
        }
        self.add(symbol);
        Ok((symbol, len))
    }

    #[inline(always)]
    fn parent(&self, place: usize) -> usize {
        usize::from(self.parents[place]) % PLACES
    }

    /// Puts the path from the root to `place` before `code`.
    #[inline(always)]
    fn climb(&self, mut place: usize, mut code: u64, mut len: u32) -> (u64, u32) {
        while place != ROOT {
            (place, code, len) = (self.parent(place), code << 1 | (place & 1) as u64, len + 1);
        }
        (code, len)
    }

    /// Splits the escape leaf into itself and a leaf for `symbol`, and counts that.
    fn add(&mut self, symbol: u8) {
        let escape = usize::from(self.leaves[ESCAPE]);
        self.set(escape, escape as u16 - 2);
        self.set(escape - 1, LEAF | u16::from(symbol));
        self.set(escape - 2, LEAF | ESCAPE as u16);
        self.count(escape - 1);
    }

    /// Adds 1 to the weights from `place` up.
    #[inline(always)]
    fn count(&mut self, mut place: usize) {
        while place != ROOT {
            if self.weights[place] == self.weights[(place + 1) % PLACES] {
                place = self.move_to_last_of_weight(place);
            }
            self.weights[place] += 1;
            place = self.parent(place);
        }
        self.weights[ROOT] += 1;
        if self.weights[ROOT] == MAX_WEIGHT {
            self.halve();
        }
    }

    #[inline(always)]
    fn move_to_last_of_weight(&mut self, place: usize) -> usize {
        let weight = self.weights[place];
        let mut last = place + 1;
        while self.weights[(last + 1) % PLACES] == weight {
            last += 1;
        }
        // The escape's sibling weighs as much as their parent, which stands right after it.
        if last == self.parent(place) {
            return place;
        }
        let (own, other) = (self.contents[place], self.contents[last]);
        self.set(last, own);
        self.set(place, other);
        last
    }

    /// Puts a node at `place`, and makes what points to it follow.
    #[inline(always)]
    fn set(&mut self, place: usize, content: u16) {
        self.contents[place] = content;
        match content.checked_sub(LEAF) {
            Some(symbol) => self.leaves[usize::from(symbol)] = place as u16,
            None => self.parents[usize::from(content)..][..2].fill(place as u16),
        }
    }

    /// Halves the leaves' weights, rounding up, and builds Huffman's tree on them in their order.
    #[cold]
    fn halve(&mut self) {
        let first = usize::from(self.leaves[ESCAPE]);
        let leaves: Vec<_> = (first..ROOT)
            .filter(|&place| self.contents[place] >= LEAF)
            .map(|place| (self.weights[place].div_ceil(2), self.contents[place]))
            .collect();
        let (mut leaves, mut unjoined) = (leaves.into_iter().peekable(), first);
        for place in first..=ROOT {
            let joined = (unjoined + 2 <= place).then(|| self.weights[unjoined] + self.weights[unjoined + 1]);
            // A tie goes to the inner node, which keeps the escape's parent where it must be.
            let leaf = leaves.next_if(|&(weight, _)| joined.is_none_or(|joined| weight < joined));
            let (weight, content) = leaf.unwrap_or((joined.unwrap_or(0), unjoined as u16));
            unjoined += if leaf.is_none() { 2 } else { 0 };
            self.weights[place] = weight;
            self.set(place, content);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::parts::bits::spelt;
    use crate::codec::suite::samples;

    #[test]
    fn aardva_gives_the_textbook_codes_both_ways() {
        let (mut encoder, mut decoder) = (Tree::new(26), Tree::new(26));
        let codes = b"aardva".map(|letter| {
            let (code, len) = encoder.encode(letter - b'a');
            assert_eq!(decoder.decode(code), Ok((letter - b'a', len)));
            spelt((code, len))
        });
        assert_eq!(codes, ["00000", "1", "010001", "0000011", "0001011", "0"]);
    }

    #[test]
    fn the_sibling_property_holds_after_every_byte() {
        let mut tree = Tree::new(256);
        for byte in samples::mixed(3 * usize::from(MAX_WEIGHT)) {
            tree.encode(byte);
            let first = usize::from(tree.leaves[ESCAPE]);
            assert!(tree.weights[first] == 0 && tree.weights[first..=ROOT].is_sorted());
            for left in (first..ROOT).step_by(2) {
                assert_eq!(tree.weights[tree.parent(left)], tree.weights[left] + tree.weights[left + 1]);
            }
        }
    }
}
