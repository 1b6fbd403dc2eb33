//! Reads and writes the outline of a block.

use super::{BlockError, longest_between};
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Args, Buffer, CodecId, DecodeError, registry};
use crate::method::plan::MAX_PARTS;
use crate::method::{Chain, MAX_STAGES, Stage};

/// The most runs in a block.
const MAX_RUNS: usize = 1 << 20;

/// How a block was coded.
#[derive(Debug, Default)]
pub(crate) struct Outline {
    pub(super) parts: Vec<CodedPart>,
    /// The block, in order, as runs of its parts.
    pub(super) runs: Vec<Run>,
}

#[derive(Debug)]
pub(super) struct CodedPart {
    /// The stages that ran, each with the length of its input.
    pub(super) stages: Vec<(Stage, usize)>,
    pub(super) stored_len: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    pub(super) part: usize,
    pub(super) len: usize,
}

impl CodedPart {
    pub(super) fn decoded_len(&self) -> usize {
        self.stages.first().map_or(self.stored_len, |&(_, len)| len)
    }

    /// The most bytes that one stage hands to the next.
    pub(super) fn longest_between(&self) -> usize {
        self.stages.iter().skip(1).map(|&(_, len)| len).max().unwrap_or(0)
    }

    /// The room that decoding needs between the stages, which use two places in turns.
    pub(super) fn between_len(&self) -> usize {
        self.longest_between() * self.stages.len().saturating_sub(1).min(2)
    }
}

impl Outline {
    /// Each part's chain and the bytes of the block that it codes.
    pub(crate) fn chains(&self) -> impl Iterator<Item = (Chain, usize)> {
        let chain = |part: &CodedPart| Chain(part.stages.iter().map(|(stage, _)| stage.clone()).collect());
        self.parts.iter().map(move |part| (chain(part), part.decoded_len()))
    }

    /// The block in order, as the length of each run and its place in [`Self::chains`].
    pub(crate) fn runs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.runs.iter().map(|run| (run.len, run.part))
    }

    /// The number of the part that holds the most of the block.
    pub(super) fn longest_part(&self) -> Option<usize> {
        (0..self.parts.len()).max_by_key(|&at| self.parts[at].decoded_len())
    }

    /// The memory that decoding needs, besides the block and its coded form.
    pub(crate) fn decode_memory(&self) -> usize {
        // Parts run one by one, and those of one codec reuse its scratch memory.
        let mut by_codec = [0; 256];
        let (mut staging, longest) = (0, self.longest_part());
        for (at, part) in self.parts.iter().enumerate() {
            for (stage, len) in &part.stages {
                let most = &mut by_codec[usize::from(stage.args().spec().id.0)];
                *most = stage.codec().memory(*len).decode.max(*most);
            }
            let may_be_joined = self.runs.len() > self.parts.len() && longest != Some(at);
            staging = staging.max(part.between_len() + if may_be_joined { part.decoded_len() } else { 0 });
        }
        by_codec.into_iter().fold(staging, usize::saturating_add)
    }

    pub(super) fn write(&self, output: &mut Buffer) {
        let start = output.len();
        let put = |output: &mut Buffer, value: usize| put_varint(output, value as u64);
        put(output, self.parts.len());
        for part in &self.parts {
            put(output, part.stored_len);
            put(output, part.stages.len());
            for (stage, len) in &part.stages {
                output.push(stage.args().spec().id.0);
                put(output, stage.args().values().len());
                stage.args().values().iter().for_each(|&value| put_varint(output, value.into()));
                put(output, *len);
            }
        }
        if self.parts.len() > 1 {
            put(output, self.runs.len());
            for run in &self.runs {
                put(output, run.part);
                put(output, run.len);
            }
        }
        // The length is a varint with its bytes reversed, to be read from the end.
        let end = output.len();
        put(output, end - start);
        output[end..].reverse();
    }

    /// Reads the outline of `coded`, a block of `len` bytes, and checks every length in it.
    pub(crate) fn read(coded: &[u8], len: usize) -> Result<Self, BlockError> {
        Self::read_tail(coded, coded.len(), len)
    }

    /// As [`Self::read`], from the last bytes of the `coded_len`. It fails if they are too few.
    pub(crate) fn read_tail(tail: &[u8], coded_len: usize, len: usize) -> Result<Self, BlockError> {
        let trailer: Vec<u8> = tail.iter().rev().take(4).copied().collect();
        let mut cursor = Cursor::new(&trailer);
        let outline_len = cursor.bounded(coded_len, "length")?;
        let end = tail.len() - (trailer.len() - cursor.rest().len());
        let start = end.checked_sub(outline_len).ok_or(DecodeError::Truncated)?;
        let stored_len = coded_len - tail.len() + start;
        let mut cursor = Cursor::new(&tail[start..end]);

        let count = cursor.bounded(MAX_PARTS, "part count")?;
        let parts = (0..count).map(|_| read_part(&mut cursor, len)).collect::<Result<Vec<_>, _>>()?;
        let runs = match count {
            0 => Vec::new(),
            1 => vec![Run { part: 0, len }],
            _ => (0..cursor.bounded(MAX_RUNS, "run count")?)
                .map(|_| Ok(Run { part: cursor.bounded(count - 1, "part")?, len: cursor.bounded(len, "run")? }))
                .collect::<Result<_, DecodeError>>()?,
        };
        let mut part_lens = vec![0u64; count];
        runs.iter().for_each(|run| part_lens[run.part] += run.len as u64);
        let adds_up = parts.iter().map(|part| part.stored_len as u64).sum::<u64>() == stored_len as u64
            && part_lens.iter().sum::<u64>() == len as u64
            && parts.iter().zip(&part_lens).all(|(part, &len)| len > 0 && part.decoded_len() as u64 == len);
        if !adds_up || !cursor.is_empty() {
            return Err(DecodeError::WrongLength.into());
        }
        Ok(Self { parts, runs })
    }
}

fn read_part(cursor: &mut Cursor, block_len: usize) -> Result<CodedPart, BlockError> {
    let stored_len = cursor.bounded(block_len, "stored length")?;
    let mut stages = Vec::new();
    for _ in 0..cursor.bounded(MAX_STAGES, "stage count")? {
        let longest = stages.first().map_or(block_len, |&(_, len)| longest_between(len));
        stages.push((read_stage(cursor)?, cursor.bounded(longest, "stage length")?));
    }
    Ok(CodedPart { stages, stored_len })
}

fn read_stage(cursor: &mut Cursor) -> Result<Stage, BlockError> {
    let id = cursor.byte()?;
    let spec = registry::by_id(CodecId(id)).ok_or(BlockError::UnknownCodec(id))?;
    let unknown = || BlockError::UnknownParams(spec.name);
    let mut args = Args::defaults(spec);
    for at in 0..cursor.bounded(usize::from(u8::MAX), "value count")? {
        let value = cursor.bounded(u32::MAX as usize, "value")? as u32;
        args = spec.params.get(at).and_then(|param| args.with(param.name, value)).ok_or_else(unknown)?;
    }
    Stage::new(args).map_err(|_| unknown())
}
