//! The walk over a block, byte by byte.

use super::contexts::{self, Recent, Sampler, hash};
use super::history::scale;
use super::lanes::{Group, Outlook, Tables};
use super::layout::{Kind, Layout, MAX_GROUPS, Segment, phase};
use super::matcher::{Forecast, MOST_MATCHERS, Matcher};
use super::shape::Shape;
use crate::codec::DecodeError;
use crate::codec::parts::CHECK_INTERVAL;
use crate::codec::parts::coder::Coder;
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::histogram::Histogram;
use crate::codec::parts::mixing::{Counter, Simd, with_simd};

const SURE_CONTEXTS: usize = 1 << 14;
const SURE_LIMIT: u32 = 1023;

pub(super) fn memory<Z: Shape>(len: usize) -> usize {
    let fixed = SURE_CONTEXTS * size_of::<Counter>() + Recent::MEMORY + MAX_GROUPS * Group::<Z>::MEMORY;
    fixed + Tables::memory::<Z>(len) + Z::MATCHES * Matcher::memory(len)
}

/// Codes the trees that suit `counts`, then all of `data`; see [`Coder`].
pub(super) fn code<Z: Shape>(
    cpu: Cpu,
    layout: &Layout,
    counts: &[[Histogram; 2]],
    data: &mut [u8],
    coder: &mut Coder,
) -> Result<(), DecodeError> {
    let mut groups: Vec<_> =
        layout.kinds.iter().zip(counts).map(|(&kind, counts)| Group::<Z>::new(kind, counts, coder)).collect();
    let mut model = Model {
        tables: Tables::new::<Z>(data.len()),
        matchers: std::array::from_fn(|lane| {
            Z::KEY_LENS.get(lane).map_or_else(Matcher::default, |&key_len| Matcher::new(key_len, data.len()))
        }),
        sureness: vec![Counter::EVEN; SURE_CONTEXTS],
        recent: Recent::new(),
        sampler: Sampler::default(),
    };
    for segment in &layout.segments {
        with_simd!(cpu, |simd| model.code_segment(simd, &mut groups[segment.group], segment, data, coder))?;
    }
    Ok(())
}

struct Model {
    tables: Tables,
    matchers: [Matcher; MOST_MATCHERS],
    /// How often a long match was right, by its state, its byte and the two bytes before.
    sureness: Vec<Counter>,
    recent: Recent,
    sampler: Sampler,
}

impl Model {
    #[inline(always)]
    fn code_segment<Z: Shape, S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<Z>,
        segment: &Segment,
        data: &mut [u8],
        coder: &mut Coder,
    ) -> Result<(), DecodeError> {
        for at in segment.range.clone() {
            if at % CHECK_INTERVAL == 0 {
                coder.check()?;
            }
            let byte = self.code_byte(simd, group, segment, &data[..at], data[at], coder);
            data[at] = byte;
            self.recent.push(byte);
            for lane in 0..Z::MATCHES {
                self.matchers[lane].advance(&data[..=at], &self.recent);
            }
        }
        Ok(())
    }

    /// Codes the `byte` after `past`: by one decision if a match is sure of it, or else in full.
    #[inline(always)]
    fn code_byte<Z: Shape, S: Simd>(
        &mut self,
        simd: S,
        group: &mut Group<Z>,
        segment: &Segment,
        past: &[u8],
        byte: u8,
        coder: &mut Coder,
    ) -> u8 {
        let mut forecasts = [Forecast::default(); MOST_MATCHERS];
        for (forecast, matcher) in forecasts.iter_mut().zip(&self.matchers).take(Z::MATCHES) {
            *forecast = matcher.forecast();
        }
        let Forecast { byte: expected, state } = forecasts[0];
        let sureness = (self.matchers[0].len() >= Z::SURE_LEN)
            .then(|| scale(hash(self.recent.order(2) << 8 | u64::from(expected), state as u64 / 8), SURE_CONTEXTS));
        let probability = sureness.map_or(0, |context| self.sureness[context].probability());
        let is_sure = probability >= Z::SURE_PROBABILITY;
        let byte = if is_sure && coder.bit(byte == expected, probability) {
            expected
        } else {
            if is_sure {
                forecasts[0].refute();
            }
            let phase = phase(group.kind, segment.geometry, past.len());
            let matched = u64::from(forecasts[Z::MATCHES - 1].byte);
            let mut contexts = match group.kind {
                Kind::Text => contexts::text(&self.recent, past, matched),
                Kind::Binary => contexts::binary(&self.recent, past, matched),
                Kind::Records => contexts::records(&self.recent, past, segment.geometry.stride),
                Kind::Samples => self.sampler.contexts(past, segment.geometry),
            };
            contexts.scatter(2 * segment.group + phase);
            let outlook = Outlook { contexts, phase, forecasts, sampler: &self.sampler };
            group.code_byte(simd, &mut self.tables, &outlook, byte, coder)
        };
        if let Some(context) = sureness {
            self.sureness[context].update(byte == expected, SURE_LIMIT);
        }
        byte
    }
}
