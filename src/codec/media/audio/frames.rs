//! Effort 1: frames that each bring their own predictors.
//!
//! A pair is coded as two of left, right, mid and side. The second signal's errors then lose the
//! share of the first's that they still hold.

use std::ops::Range;

use super::super::model::dot;
use super::super::samples::Samples;
use super::lpc::{Correlator, MAX_ORDER, PRECISIONS, Predictor};
use super::rice::{LONGEST_CODE_BYTES, Rice};
use super::{idle_bits, spans};
use crate::codec::parts::bits::{BitReader, BitWriter, WRITE_SLACK};
use crate::codec::parts::cpu::Cpu;
use crate::codec::parts::wire::Cursor;
use crate::codec::{Buffer, DecodeError};

/// A span of rows is halved into frames, up to this many times: lively sound wants short ones.
const SPAN_LEN: usize = 8192;
const MOST_HALVINGS: usize = 3;

const LEFT: usize = 0;
const RIGHT: usize = 1;
const MID: usize = 2;
const SIDE: usize = 3;
const STEREO_MODES: [[usize; 2]; 4] = [[LEFT, RIGHT], [LEFT, SIDE], [RIGHT, SIDE], [MID, SIDE]];

/// Counts of bits are sent in five bits. Before a run of Rice codes, the highest stands for all zeros.
const COUNT_BITS: u32 = 5;
const SILENT: u32 = 31;
const ORDER_BITS: u32 = 6;
/// The share is a signed byte, in 64ths.
const SHARE_SHIFT: u32 = 6;

/// Left, right, mid and side, each with its history in front; and the errors of the two coded.
struct Frame {
    signals: [Vec<i32>; 4],
    errors: [Vec<i32>; 2],
    len: usize,
    cpu: Cpu,
}

impl Frame {
    fn new(samples: &Samples, cpu: Cpu) -> Self {
        let room = Predictor::padded(samples.rows.min(SPAN_LEN));
        Self {
            signals: [(); 4].map(|()| vec![0; MAX_ORDER + room]),
            errors: [(); 2].map(|()| vec![0; room]),
            len: 0,
            cpu,
        }
    }

    /// Makes the end of the last frame the history of `rows`.
    fn start(&mut self, rows: &Range<usize>) {
        for signal in &mut self.signals[..=RIGHT] {
            match rows.start {
                0 => signal[..MAX_ORDER].fill(0),
                _ => signal.copy_within(self.len..self.len + MAX_ORDER, 0),
            }
        }
        self.len = rows.len();
    }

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

    /// Shifts the signals of the pair down or, after the frame, up again.
    #[inline(always)]
    fn shift(&mut self, len: usize, shift: impl Fn(i32) -> i32) {
        for signal in &mut self.signals[..=RIGHT] {
            signal[..len].iter_mut().for_each(|value| *value = shift(*value));
        }
    }

    #[inline(always)]
    fn add_share(&mut self, share: i32, sign: i32) {
        let [first, second] = &mut self.errors;
        for (second, first) in second.iter_mut().zip(&first[..self.len]) {
            let part = first.wrapping_mul(share).wrapping_add(1 << (SHARE_SHIFT - 1)) >> SHARE_SHIFT;
            *second = second.wrapping_add(part.wrapping_mul(sign));
        }
    }

    /// The share of the first errors in the second, by least squares.
    #[inline(always)]
    fn best_share(&self) -> i8 {
        let [first, second] = self.errors.each_ref().map(|errors| &errors[..self.len]);
        (dot(first, second) as f64 / dot(first, first).max(1) as f64 * f64::from(1 << SHARE_SHIFT)) as i8
    }

    #[inline(always)]
    fn write(&mut self, channels: usize, correlator: &mut Correlator, writer: &mut BitWriter) {
        let body = self.body();
        let idle = self.signals[..channels].iter().filter_map(|signal| idle_bits(&signal[body.clone()])).min();
        let idle = idle.unwrap_or(0);
        writer.write(idle.into(), COUNT_BITS);
        self.shift(body.end, |value| value >> idle);
        self.derive_mid_and_side(body.end);
        let mut fits = Vec::with_capacity(self.signals.len());
        for signal in &self.signals[..if channels == 2 { 4 } else { 1 }] {
            fits.push(correlator.fit(&signal[body.clone()]));
        }
        let mut mode = 0;
        if channels == 2 {
            let cost = |mode: &usize| STEREO_MODES[*mode].iter().map(|&signal| fits[signal].bits).sum::<f64>();
            mode = (0..STEREO_MODES.len()).min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(0);
        }
        let coded = &STEREO_MODES[mode][..channels];
        let predictors: Vec<_> = coded.iter().map(|&signal| fits[signal].rounded()).collect();
        for ((&signal, predictor), errors) in coded.iter().zip(&predictors).zip(&mut self.errors) {
            predictor.subtract(self.cpu, &self.signals[signal], &mut errors[..Predictor::padded(self.len)]);
        }
        if channels == 2 {
            let share = self.best_share();
            self.add_share(share.into(), -1);
            writer.write(mode as u64 | u64::from(share as u8) << 2, 10);
        }
        for (Predictor { precision, steps }, errors) in predictors.iter().zip(&self.errors) {
            writer.write((*precision).into(), PRECISIONS.ilog2());
            writer.write(steps.len() as u64, ORDER_BITS);
            write_run(writer, steps);
            write_run(writer, &errors[..self.len]);
        }
        self.shift(body.end, |value| value << idle);
    }

    #[inline(always)]
    fn read(&mut self, channels: usize, reader: &mut BitReader) -> Result<(), DecodeError> {
        let idle = reader.read(COUNT_BITS);
        self.shift(MAX_ORDER, |value| value >> idle);
        self.derive_mid_and_side(MAX_ORDER);
        let (mode, share) = if channels == 2 { (reader.read(2), reader.read(8) as i8) } else { (0, 0) };
        let mut predictors = [Predictor::default(), Predictor::default()];
        for (predictor, errors) in predictors.iter_mut().zip(&mut self.errors).take(channels) {
            predictor.precision = reader.read(PRECISIONS.ilog2()) as u32;
            predictor.steps.resize(reader.read(ORDER_BITS) as usize, 0);
            read_run(reader, &mut predictor.steps);
            if !predictor.is_valid() {
                return Err(DecodeError::Invalid("predictor"));
            }
            read_run(reader, &mut errors[..self.len]);
        }
        self.add_share(share.into(), 1);
        let coded = STEREO_MODES[mode as usize];
        for ((signal, predictor), errors) in coded.into_iter().zip(predictors).zip(&self.errors).take(channels) {
            predictor.restore(self.cpu, &mut self.signals[signal], &errors[..Predictor::padded(self.len)]);
        }
        self.derive_left_and_right(coded);
        self.shift(self.body().end, |value| value << idle);
        reader.check()
    }
}

#[inline(always)]
fn write_run(writer: &mut BitWriter, values: &[i32]) {
    if idle_bits(values).is_none() {
        return writer.write(SILENT.into(), COUNT_BITS);
    }
    let bits = Rice::first_bits(values).min(SILENT - 1);
    writer.write(bits.into(), COUNT_BITS);
    Rice::new(bits).write(writer, values);
}

#[inline(always)]
fn read_run(reader: &mut BitReader, values: &mut [i32]) {
    match reader.read(COUNT_BITS) as u32 {
        SILENT => values.fill(0),
        bits => Rice::new(bits).read(reader, values),
    }
}

fn frames(span: Range<usize>, halvings: usize) -> impl Iterator<Item = Range<usize>> {
    let len = SPAN_LEN >> halvings;
    span.clone().step_by(len).map(move |first| first..span.end.min(first + len))
}

/// Halves the frames of `signal` for as long as that promises fewer bits.
#[inline(always)]
fn best_halvings(signal: &[i32], correlators: &mut [Correlator; MOST_HALVINGS + 1]) -> usize {
    /// A frame's fixed fields, and the start of its Rice codes.
    const FRAME_COST: f64 = 40.0;
    let mut least = f64::MAX;
    for (halvings, correlator) in correlators.iter_mut().enumerate() {
        let mut bits = 0.0;
        for frame in signal.chunks(SPAN_LEN >> halvings) {
            bits += correlator.fit(frame).bits + FRAME_COST;
        }
        if bits > least {
            return halvings - 1;
        }
        least = bits;
    }
    MOST_HALVINGS
}

pub(super) fn encode(samples: &Samples, channels: &[usize], output: &mut Buffer, cpu: Cpu) {
    let (mut frame, mut correlators, mut probe) = (Frame::new(samples, cpu), Default::default(), Vec::new());
    for (pair, span) in channels.chunks(2).flat_map(|pair| spans(samples, SPAN_LEN).map(move |span| (pair, span))) {
        probe.resize(span.len(), 0);
        samples.load(pair[0], span.start, &mut probe);
        let most_codes = 2 * (span.len() + ((MAX_ORDER + 2) << MOST_HALVINGS));
        let mut writer = BitWriter::new(output.spare(most_codes * LONGEST_CODE_BYTES + WRITE_SLACK));
        let len = cpu.run(
            #[inline(always)]
            || {
                let halvings = best_halvings(&probe, &mut correlators);
                writer.write(halvings as u64, 2);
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
    let (mut frame, mut cursor) = (Frame::new(samples, cpu), Cursor::new(input));
    for pair in channels.chunks(2) {
        for span in spans(samples, SPAN_LEN) {
            let len = cpu.run(
                #[inline(always)]
                || {
                    let mut reader = BitReader::new(cursor.rest());
                    for rows in frames(span, reader.read(2) as usize) {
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
