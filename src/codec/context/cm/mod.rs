//! `cm`: context mixing, after Mahoney's PAQ.
//!
//! A byte is a path of binary decisions. Many contexts each predict the next decision, and a small
//! network weighs them. Two things keep it quick: the path follows a tree fitted to the data, so
//! text takes under five decisions a byte, and a byte deep in a reliable match takes only one.
//!
//! Layout: the segments of the block, each with its kind of content (`layout`), then one
//! range-coded stream with the trees and the bytes. Every constant in the model is part of the
//! format; only `survey` and `grouping` may change freely.

mod contexts;
mod counters;
mod grouping;
mod history;
mod lanes;
mod layout;
mod matcher;
mod model;
mod network;
mod shape;
mod survey;
#[cfg(test)]
mod tests;
mod tree;

use self::layout::Layout;
use self::shape::{Full, Light, Shape};
use crate::codec::parts::coder::{self, Coder, Stream};
use crate::codec::parts::wire::Cursor;
use crate::codec::{
    Buffer, Codec, CodecId, Content, Declined, DecodeError, Family, Memory, Param, Role, Scratch, Spec,
};

const MODEL: Param = Param::choice("model", &["full", "light"], "16 predictions for each decision, or 6");

pub(super) static SPEC: Spec = Spec {
    id: CodecId(100),
    name: "cm",
    family: Family::Context,
    role: Role::Coder,
    about: "Context mixing: the smallest output on most data, and slow both ways",
    suits: Content::Text,
    params: &[MODEL],
    build: |args| Ok(if args.get(&MODEL) == 0 { Box::new(Cm(Full)) } else { Box::new(Cm(Light)) }),
};

struct Cm<S>(S);

impl<S: Shape> Codec for Cm<S> {
    fn encode(&self, input: &[u8], output: &mut Buffer, scratch: &mut Scratch) -> Result<(), Declined> {
        let layout = grouping::group(&survey::survey(input, scratch.cpu()));
        layout.write(output);
        let mut data = input.to_vec();
        layout.swap_samples(&mut data);
        let counts = layout.counts(&data);
        coder::encode(output, |coder| model::code::<S>(scratch.cpu(), &layout, &counts, &mut data, coder))
    }

    fn decode(&self, input: &[u8], output: &mut [u8], scratch: &mut Scratch) -> Result<(), DecodeError> {
        let mut cursor = Cursor::new(input);
        let layout = Layout::read(&mut cursor, output.len())?;
        let unknown = vec![[[0; 256]; 2]; layout.kinds.len()];
        Coder::over(Stream::Input(cursor.rest()), |coder| {
            model::code::<S>(scratch.cpu(), &layout, &unknown, output, coder)
        })?;
        layout.swap_samples(output);
        Ok(())
    }

    fn memory(&self, len: usize) -> Memory {
        let model = model::memory::<S>(len) + Layout::memory(len);
        Memory { encode: model + len + survey::memory(len), decode: model }
    }

    fn block_len(&self) -> usize {
        32 << 20
    }
}
