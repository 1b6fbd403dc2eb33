//! Implements effort 1, in which each frame stores its own linear predictors and their Rice-coded errors.
//!
//! The rows are cut into spans, and each span into frames of one length that the encoder chooses. As in FLAC, a pair
//! of channels is coded as the cheapest two of left, right, mid and side. What correlation remains is removed by
//! subtracting a multiple of the first signal's errors, called the share, from the second's.
//!
//! A predictor reaches back into the previous frame, so every signal buffer starts with [`MAX_ORDER`] samples of
//! history. `docs/format/media.md` gives the fields of a frame.

use std::ops::Range;

use super::super::model::dot;
use super::super::samples::Samples;
use super::lpc::{Autocorrelator, LinearPredictor, MAX_ORDER, PRECISIONS};
use super::rice::{ErrorRiceCoder, LONGEST_CODE_BYTES};
use super::{spans, wasted_bits};
use crate::bytes::wire::Cursor;
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::{Buffer, DecodeError};

/// A span has this many rows. It is halved into frames up to [`MAX_HALVINGS`] times, since sound that changes quickly
/// needs short frames.
const SPAN_LEN: usize = 8192;
const MAX_HALVINGS: usize = 3;
const HALVINGS_BITS: u32 = 2;

/// These four index a frame's signals. A lone channel is coded as left.
const LEFT: usize = 0;
const RIGHT: usize = 1;
const MID: usize = 2;
const SIDE: usize = 3;
/// A stereo mode says which two signals are coded.
const STEREO_MODES: [[usize; 2]; 4] = [[LEFT, RIGHT], [LEFT, SIDE], [RIGHT, SIDE], [MID, SIDE]];
const STEREO_MODE_BITS: u32 = 2;

/// The number of wasted bits, and the starting size of a run of Rice codes, are fields of this many bits.
const COUNT_BITS: u32 = 5;
/// This starting size says that all values of the run are zero, and that no codes follow.
const SILENT: u32 = 31;
const ORDER_BITS: u32 = 6;
/// The share is a signed byte, in 64ths.
const SHARE_SHIFT: u32 = 6;
const SHARE_BITS: u32 = 8;

/// The buffers for coding one frame after another.
struct AudioFrame {
    /// These hold left, right, mid and side, each with its history in front.
    signals: [Vec<i32>; 4],
    /// These hold the prediction errors of the two signals that are coded.
    errors: [Vec<i32>; 2],
    len: usize,
    cpu: Cpu,
}

impl AudioFrame {
    fn new(samples: &Samples, cpu: Cpu) -> Self {
        let room = LinearPredictor::padded(samples.rows.min(SPAN_LEN));
        Self {
            signals: [(); 4].map(|()| vec![0; MAX_ORDER + room]),
            errors: [(); 2].map(|()| vec![0; room]),
            len: 0,
            cpu,
        }
    }

    /// Begins the frame of `rows`, with the end of the previous frame as its history.
    fn start(&mut self, rows: &Range<usize>) {
        for signal in &mut self.signals[..=RIGHT] {
            match rows.start {
                0 => signal[..MAX_ORDER].fill(0),
                _ => signal.copy_within(self.len..self.len + MAX_ORDER, 0),
            }
        }
        self.len = rows.len();
    }

    /// Returns where the frame's own samples lie in a signal, after the history.
    fn body(&self) -> Range<usize> {
        MAX_ORDER..MAX_ORDER + self.len
    }

    #[inline(always)]
    fn derive_mid_and_side(&mut self, len: usize) {
        let [left, right, mid, side] = self.signals.each_mut().map(|signal| &mut signal[..len]);
        for at in 0..len {
            side[at] = left[at].wrapping_sub(right[at]);
            mid[at] = right[at].wrapping_add(side[at] >> 1);
        }
    }

    #[inline(always)]
    fn derive_left_and_right(&mut self, coded: [usize; 2]) {
        let body = self.body();
        let [left, right, mid, side] = self.signals.each_mut().map(|signal| &mut signal[body.clone()]);
        for at in 0..body.len() {
            match coded {
                [LEFT, SIDE] => right[at] = left[at].wrapping_sub(side[at]),
                [MID, SIDE] => right[at] = mid[at].wrapping_sub(side[at] >> 1),
                [RIGHT, SIDE] => {}
                _ => return,
            }
            left[at] = right[at].wrapping_add(side[at]);
        }
    }

    /// Applies `shift` to the first `len` samples of left and right, to remove or restore their wasted bits.
    #[inline(always)]
    fn shift(&mut self, len: usize, shift: impl Fn(i32) -> i32) {
        for signal in &mut self.signals[..=RIGHT] {
            for value in &mut signal[..len] {
                *value = shift(*value);
            }
        }
    }

    /// Adds `share` 64ths of the first errors to the second if `sign` is 1, and subtracts them if it is -1.
    #[inline(always)]
    fn add_share(&mut self, share: i32, sign: i32) {
        let [first, second] = &mut self.errors;
        for (second, first) in second.iter_mut().zip(&first[..self.len]) {
            let part = first.wrapping_mul(share).wrapping_add(1 << (SHARE_SHIFT - 1)) >> SHARE_SHIFT;
            *second = second.wrapping_add(part.wrapping_mul(sign));
        }
    }

    /// Returns the share that leaves the least energy in the second errors.
    #[inline(always)]
    fn best_share(&self) -> i8 {
        let [first, second] = self.errors.each_ref().map(|errors| &errors[..self.len]);
        (dot(first, second) as f64 / dot(first, first).max(1) as f64 * f64::from(1 << SHARE_SHIFT)) as i8
    }

    #[inline(always)]
    fn write(&mut self, channels: usize, correlator: &mut Autocorrelator, writer: &mut BitWriter) {
        let body = self.body();
        let wasted = self.signals[..channels].iter().filter_map(|signal| wasted_bits(&signal[body.clone()])).min();
        let wasted = wasted.unwrap_or(0);
        writer.write(wasted.into(), COUNT_BITS);
        self.shift(body.end, |value| value >> wasted);
        self.derive_mid_and_side(body.end);
        let mut fits = Vec::with_capacity(self.signals.len());
        let candidates = if channels == 2 { self.signals.len() } else { 1 };
        for signal in &self.signals[..candidates] {
            fits.push(correlator.fit(&signal[body.clone()]));
        }
        let mut mode = 0;
        if channels == 2 {
            let cost = |mode: &usize| STEREO_MODES[*mode].iter().map(|&signal| fits[signal].bits).sum::<f64>();
            mode = (0..STEREO_MODES.len()).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
        }
        let coded = &STEREO_MODES[mode][..channels];
        let predictors: Vec<_> = coded.iter().map(|&signal| fits[signal].quantise()).collect();
        for ((&signal, predictor), errors) in coded.iter().zip(&predictors).zip(&mut self.errors) {
            predictor.subtract(self.cpu, &self.signals[signal], &mut errors[..LinearPredictor::padded(self.len)]);
        }
        if channels == 2 {
            let share = self.best_share();
            self.add_share(share.into(), -1);
            writer.write(mode as u64 | u64::from(share as u8) << STEREO_MODE_BITS, STEREO_MODE_BITS + SHARE_BITS);
        }
        for (LinearPredictor { precision, coefficients }, errors) in predictors.iter().zip(&self.errors) {
            writer.write((*precision).into(), PRECISIONS.ilog2());
            writer.write(coefficients.len() as u64, ORDER_BITS);
            write_run(writer, coefficients);
            write_run(writer, &errors[..self.len]);
        }
        self.shift(body.end, |value| value << wasted);
    }

    #[inline(always)]
    fn read(&mut self, channels: usize, reader: &mut BitReader) -> Result<(), DecodeError> {
        let wasted = reader.read(COUNT_BITS);
        self.shift(MAX_ORDER, |value| value >> wasted);
        self.derive_mid_and_side(MAX_ORDER);
        let mut mode = 0;
        let mut share = 0;
        if channels == 2 {
            mode = reader.read(STEREO_MODE_BITS);
            share = reader.read(SHARE_BITS) as i8;
        }
        let mut predictors = [LinearPredictor::default(), LinearPredictor::default()];
        for (predictor, errors) in predictors.iter_mut().zip(&mut self.errors).take(channels) {
            predictor.precision = reader.read(PRECISIONS.ilog2()) as u32;
            let order = reader.read(ORDER_BITS) as usize;
            predictor.coefficients.resize(order, 0);
            read_run(reader, &mut predictor.coefficients);
            if !predictor.is_valid() {
                return Err(DecodeError::Invalid("predictor"));
            }
            read_run(reader, &mut errors[..self.len]);
        }
        self.add_share(share.into(), 1);
        let coded = STEREO_MODES[mode as usize];
        for ((signal, predictor), errors) in coded.into_iter().zip(predictors).zip(&self.errors).take(channels) {
            predictor.restore(self.cpu, &mut self.signals[signal], &errors[..LinearPredictor::padded(self.len)]);
        }
        self.derive_left_and_right(coded);
        self.shift(self.body().end, |value| value << wasted);
        reader.check()
    }
}

/// Writes the starting size for the Rice coder, and then `values` as Rice codes.
#[inline(always)]
fn write_run(writer: &mut BitWriter, values: &[i32]) {
    if wasted_bits(values).is_none() {
        return writer.write(SILENT.into(), COUNT_BITS);
    }
    let bits = ErrorRiceCoder::starting_bits(values).min(SILENT - 1);
    writer.write(bits.into(), COUNT_BITS);
    ErrorRiceCoder::new(bits).write(writer, values);
}

#[inline(always)]
fn read_run(reader: &mut BitReader, values: &mut [i32]) {
    match reader.read(COUNT_BITS) as u32 {
        SILENT => values.fill(0),
        bits => ErrorRiceCoder::new(bits).read(reader, values),
    }
}

/// Splits a span into the rows of its frames.
fn frames(span: Range<usize>, halvings: usize) -> impl Iterator<Item = Range<usize>> {
    let len = SPAN_LEN >> halvings;
    span.clone().step_by(len).map(move |first| first..span.end.min(first + len))
}

/// Halves the frames of `signal` for as long as that promises fewer bits.
#[inline(always)]
fn best_halvings(signal: &[i32], correlators: &mut [Autocorrelator; MAX_HALVINGS + 1]) -> usize {
    /// A frame's fixed fields and the start of its Rice codes cost about this many bits.
    const FRAME_COST: f64 = 40.0;
    let mut fewest_bits = f64::MAX;
    for (halvings, correlator) in correlators.iter_mut().enumerate() {
        let mut bits = 0.0;
        for frame in signal.chunks(SPAN_LEN >> halvings) {
            bits += correlator.fit(frame).bits + FRAME_COST;
        }
        if bits > fewest_bits {
            return halvings - 1;
        }
        fewest_bits = bits;
    }
    MAX_HALVINGS
}

pub(super) fn encode(samples: &Samples, channels: &[usize], output: &mut Buffer, cpu: Cpu) {
    let mut frame = AudioFrame::new(samples, cpu);
    let mut correlators = Default::default();
    // The frame length is chosen from the pair's first channel alone.
    let mut probe = Vec::new();
    for (pair, span) in channels.chunks(2).flat_map(|pair| spans(samples, SPAN_LEN).map(move |span| (pair, span))) {
        probe.resize(span.len(), 0);
        samples.load(pair[0], span.start, &mut probe);
        let max_codes = 2 * (span.len() + ((MAX_ORDER + 2) << MAX_HALVINGS));
        let mut writer = BitWriter::new(output.spare(max_codes * LONGEST_CODE_BYTES + WRITE_SLACK));
        let len = cpu.run(
            #[inline(always)]
            || {
                let halvings = best_halvings(&probe, &mut correlators);
                writer.write(halvings as u64, HALVINGS_BITS);
                for rows in frames(span, halvings) {
                    frame.start(&rows);
                    for (signal, &channel) in frame.signals.iter_mut().zip(pair) {
                        samples.load(channel, rows.start, &mut signal[MAX_ORDER..][..rows.len()]);
                    }
                    frame.write(pair.len(), &mut correlators[halvings], &mut writer);
                }
                writer.finish()
            },
        );
        output.commit(len);
    }
}

pub(super) fn decode(input: &[u8], samples: &mut Samples, channels: &[usize], cpu: Cpu) -> Result<(), DecodeError> {
    let mut frame = AudioFrame::new(samples, cpu);
    let mut cursor = Cursor::new(input);
    for pair in channels.chunks(2) {
        for span in spans(samples, SPAN_LEN) {
            let len = cpu.run(
                #[inline(always)]
                || {
                    let mut reader = BitReader::new(cursor.rest());
                    let halvings = reader.read(HALVINGS_BITS) as usize;
                    for rows in frames(span, halvings) {
                        frame.start(&rows);
                        frame.read(pair.len(), &mut reader)?;
                        for (signal, &channel) in frame.signals.iter().zip(pair) {
                            samples.store(channel, rows.start, &signal[frame.body()]);
                        }
                    }
                    Ok(reader.bits_read().div_ceil(8))
                },
            );
            cursor.take(len?)?;
        }
    }
    cursor.expect_end()
}
