//! Channels that copy an earlier one, as in mono or stereo sound spread over more speakers.
//!
//! Prediction looks only within a pair, so it would code such a channel all over again.

use std::collections::HashMap;
use std::ops::Range;

use super::super::samples::Samples;
use super::spans;
use crate::codec::parts::hash::scramble;
use crate::codec::parts::wire::{Cursor, put_varint};
use crate::codec::{Buffer, DecodeError};

const SPAN_LEN: usize = 1024;
/// One span in this many goes into a channel's hash.
const HASHED_STRIDE: usize = 16;

/// For each channel, the first one that equals it.
pub(super) struct Twins(Vec<usize>);

impl Twins {
    /// For the most channels that sound can have.
    pub(super) const MEMORY: usize = 4 << 20;

    pub(super) fn find(samples: &Samples) -> Self {
        let channels = samples.geometry.channels;
        let (mut firsts, mut own, mut other) = (HashMap::new(), Vec::new(), Vec::new());
        let load = |channel, span: &Range<usize>, values: &mut Vec<i32>| {
            values.resize(span.len(), 0);
            samples.load(channel, span.start, values);
        };
        let first_of = |channel| {
            let mut hash = 0u64;
            for span in spans(samples, SPAN_LEN).step_by(HASHED_STRIDE) {
                load(channel, &span, &mut own);
                hash = own.iter().fold(hash, |hash, &value| scramble(hash.rotate_left(23) ^ value as u64));
            }
            // The hash only names a candidate.
            let first = *firsts.entry(hash).or_insert(channel);
            let is_equal = |span| {
                load(channel, &span, &mut own);
                load(first, &span, &mut other);
                own == other
            };
            if first < channel && spans(samples, SPAN_LEN).all(is_equal) { first } else { channel }
        };
        Self((0..channels).map(first_of).collect())
    }

    /// How far back each channel after the first has its twin; 0 for none.
    pub(super) fn write(&self, output: &mut Buffer) {
        self.0.iter().enumerate().skip(1).for_each(|(channel, first)| put_varint(output, (channel - first) as u64));
    }

    pub(super) fn read(cursor: &mut Cursor, channels: usize) -> Result<Self, DecodeError> {
        let first_of =
            |channel| Ok(if channel == 0 { 0 } else { channel - cursor.bounded(channel, "twin channel")? });
        (0..channels).map(first_of).collect::<Result<_, _>>().map(Self)
    }

    /// The channels to be coded.
    pub(super) fn originals(&self) -> Vec<usize> {
        (0..self.0.len()).filter(|&channel| self.0[channel] == channel).collect()
    }

    /// In a decoder that has the originals, fills in the rest.
    pub(super) fn copy(&self, samples: &mut Samples) {
        for (channel, &first) in self.0.iter().enumerate().filter(|(channel, first)| *first != channel) {
            samples.copy_channel(first, channel);
        }
    }
}
