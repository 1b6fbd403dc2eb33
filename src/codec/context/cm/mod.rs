//! `cm`: context mixing, after Mahoney's PAQ.
//!
//! A byte is coded as a path of binary decisions. Many contexts each predict the next decision, and a small
//! neural network mixes their predictions. Two things make this faster than PAQ's eight decisions a byte: the
//! path follows a tree fitted to the data, so text takes under five, and a byte deep in a reliable match takes
//! only one.
//!
//! The encoder first finds what kind of data each chunk holds (`classify`), and sorts the chunks into groups
//! that share statistics (`grouping`). It writes the result (`segmentation`), and then one range-coded stream
//! with the trees (`tree`) and the bytes. `model` walks over the bytes, and computes each one's `contexts` and
//! match predictions (`matcher`). `predictor` looks these up in the tables of `history` and `counters`, and
//! `network` mixes what it finds.
//!
//! The contexts, rates, limits and thresholds in these modules are empirical. The data on which they were
//! fitted is not recorded; the codec's published figures, those of levels 8 and 9, are measured on the Silesia
//! and Calgary corpora. All of them are part of the format, except those of `classify` and `grouping`, which
//! only make the encoder's choices.

mod classify;
mod contexts;
mod counters;
mod grouping;
mod history;
mod matcher;
mod model;
mod model_size;
mod network;
mod predictor;
mod segmentation;
#[cfg(test)]
mod tests;
mod tree;

use self::model_size::{Full, Light, ModelSize};
use self::segmentation::Segmentation;
use crate::bytes::wire::Cursor;
use crate::codec::parts::coder::{self, CodedBytes, RangeCoder};
use crate::codec::{
    Buffer, Codec, CodecId, DataKind, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const MODEL: Param = Param::choice("model", &["full", "light"], "16 predictions for each decision, or 6");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(100),
    name: "cm",
    family: Family::Context,
    role: Role::Coder,
    about: "Context mixing: the smallest output on most data, and slow both ways",
    suits: DataKind::Text,
    params: &[MODEL],
    build: |args| match args.choice(&MODEL, &[ModelChoice::Full, ModelChoice::Light]) {
        ModelChoice::Full => Ok(Box::new(Cm(Full))),
        ModelChoice::Light => Ok(Box::new(Cm(Light))),
    },
};

/// The values of the `model` parameter.
#[derive(Clone, Copy)]
enum ModelChoice {
    Full,
    Light,
}

/// The codec, with a model of the size `S`.
struct Cm<S>(S);

impl<S: ModelSize> Codec for Cm<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let segmentation = grouping::group(&classify::classify_chunks(input, scratch.cpu()));
        segmentation.write(output);
        let mut data = input.to_vec();
        segmentation.swap_samples(&mut data);
        let counts = segmentation.counts(&data);
        coder::encode(output, |coder| model::code::<S>(scratch.cpu(), &segmentation, &counts, &mut data, coder))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let segmentation = Segmentation::read(&mut cursor, output.len())?;
        // The decoder reads the trees from the stream, so it needs no counts.
        let no_counts = vec![[[0; 256]; 2]; segmentation.kinds.len()];
        RangeCoder::over(CodedBytes::Input(cursor.rest()), |coder| {
            model::code::<S>(scratch.cpu(), &segmentation, &no_counts, output, coder)
        })?;
        segmentation.swap_samples(output);
        Ok(())
    }

    fn memory(&self, len: usize) -> Memory {
        let model = model::memory::<S>(len) + Segmentation::memory(len);
        Memory { encode: model + len + classify::memory(len), decode: model }
    }

    fn block_len(&self) -> usize {
        32 << 20
    }
}
