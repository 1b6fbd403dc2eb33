//! `ppm`: prediction by partial match, after Cleary and Witten (1984).
//!
//! A byte is coded in the longest context that has been seen before. If it is new there, an escape
//! moves to the next shorter context, where the bytes just ruled out are excluded; past the empty
//! context, all bytes left are equally likely. Only the contexts visited are updated. What an escape
//! costs is the estimator's business: one of the classic rules, or learned.
//!
//! Layout: one range-coded stream.

mod classic;
mod exclusion;
mod learned;
#[cfg(test)]
mod tests;
mod trie;

use self::classic::Classic;
use self::exclusion::Exclusion;
use self::learned::Learned;
use self::trie::{ContextId, MAX_ORDER, Place, ROOT, Trie};
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::coder::{self, Coder, Stream};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const ORDER: Param = Param::range("order", (1, MAX_ORDER as u32), 6, "Bytes in the longest context");
const ESCAPE: Param =
    Param::choice("escape", &["learned", "a", "b", "c", "d"], "How the chance of a new byte is estimated");
const MEMORY: Param = Param::range("memory", (1, 2048), 32, "MiB of contexts, after which the model starts over");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(101),
    name: "ppm",
    family: Family::Context,
    role: Role::Coder,
    about: "Prediction by partial match: strong on text, and as slow to extract as to compress",
    suits: Content::Text,
    params: &[ORDER, ESCAPE, MEMORY],
    build: |args| {
        let classic = [None, Some(Classic::A), Some(Classic::B), Some(Classic::C), Some(Classic::D)];
        Ok(Box::new(Ppm {
            order: args.get(&ORDER) as usize,
            classic: classic[args.get(&ESCAPE) as usize],
            memory: (args.get(&MEMORY) as usize) << 20,
        }))
    },
};

/// Turns counts into probabilities, and keeps the counts.
trait Estimator {
    /// Codes `byte` in `context` and returns its index there, or codes an escape and excludes the
    /// bytes that were on offer.
    fn code(
        &mut self,
        trie: &Trie,
        context: ContextId,
        exclusion: &mut Exclusion,
        byte: u8,
        coder: &mut Coder,
    ) -> Option<usize>;

    /// Counts `byte`, which was coded at `found` after escapes from `escaped`, longest first.
    ///
    /// Returns its place in the longest context that already had it, and the escapes before that.
    fn learn(
        &mut self,
        trie: &mut Trie,
        escaped: &[ContextId],
        found: Option<Place>,
        byte: u8,
    ) -> Option<(Place, usize)>;

    /// The count of `byte` in a new context, whose longest older suffix is `suffix`.
    fn first_count(trie: &Trie, suffix: ContextId, byte: u8) -> u16;
}

struct Ppm {
    order: usize,
    classic: Option<Classic>,
    memory: usize,
}

impl Ppm {
    fn code(&self, cpu: Cpu, data: &mut [u8], coder: &mut Coder) -> Result<(), DecodeError> {
        match self.classic {
            Some(classic) => self.code_with(classic, data, coder),
            None => cpu.run(
                #[inline(always)]
                || self.code_with(Learned::new(), data, coder),
            ),
        }
    }

    #[inline(always)]
    fn code_with<E: Estimator>(&self, mut estimator: E, data: &mut [u8], coder: &mut Coder) -> Result<(), DecodeError> {
        let mut trie = Trie::new(self.order, self.memory, data.len());
        let (mut context, mut order) = (ROOT, 0);
        let (mut exclusion, mut escaped) = (Exclusion::new(), [ROOT; MAX_ORDER + 1]);
        for at in 0..data.len() {
            if at % CHECK_INTERVAL == 0 {
                coder.checkpoint(at.saturating_sub(CHECK_INTERVAL)..at)?;
            }
            exclusion.clear();
            let mut escapes = 0;
            let found = loop {
                if let Some(index) = estimator.code(&trie, context, &mut exclusion, data[at], coder) {
                    break Some(Place { context, index });
                }
                escaped[escapes] = context;
                escapes += 1;
                if context == ROOT {
                    break None;
                }
                context = trie.suffix(context);
            };
            let byte = match found {
                Some(place) => trie.entry(place).byte(),
                None => exclusion.code_unseen(data[at], coder)?,
            };
            data[at] = byte;
            trie.move_to(at + 1);
            (context, order) = match estimator.learn(&mut trie, &escaped[..escapes], found, byte) {
                Some((place, escapes)) => trie.successor(place, order - escapes, data, E::first_count),
                None => (ROOT, 0),
            };
            if trie.is_full() {
                trie.restart();
                (context, order) = (ROOT, 0);
            }
        }
        Ok(())
    }
}

impl Codec for Ppm {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        coder::encode(output, |coder| self.code(scratch.cpu(), &mut input.to_vec(), coder))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        Coder::over(Stream::Input(input), |coder| self.code(scratch.cpu(), output, coder))
    }

    fn memory(&self, len: usize) -> Memory {
        let model = Trie::memory(self.order, self.memory, len) + Learned::MEMORY;
        Memory { encode: model + len, decode: model }
    }

    fn block_len(&self) -> usize {
        32 << 20
    }
}
