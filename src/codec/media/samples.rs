//! Rows of samples as numbers, for models that are written once and run both ways.

use super::Geometry;

/// The bytes of whole rows: read by an encoder, or filled by a decoder.
pub(super) enum SampleBytes<'a> {
    Source(&'a [u8]),
    Target(&'a mut [u8]),
}

pub(super) struct Samples<'a> {
    pub(super) bytes: SampleBytes<'a>,
    pub(super) geometry: Geometry,
    pub(super) rows: usize,
    /// Two's complement, as opposed to counting up from the lowest value.
    pub(super) signed: bool,
}

/// Calls `$function::<LEN, BIG_ENDIAN>` for the geometry's kind of sample.
macro_rules! by_format {
    ($geometry:expr, $function:ident($($argument:expr),*)) => {
        match ($geometry.sample_len, $geometry.big_endian) {
            (1, _) => $function::<1, false>($($argument),*),
            (2, false) => $function::<2, false>($($argument),*),
            (2, true) => $function::<2, true>($($argument),*),
            (_, false) => $function::<3, false>($($argument),*),
            (_, true) => $function::<3, true>($($argument),*),
        }
    };
}

impl Samples<'_> {
    /// Values lie in `-half..half`.
    pub(super) fn half_range(&self) -> i32 {
        1 << (8 * self.geometry.sample_len - 1)
    }

    pub(super) fn is_source(&self) -> bool {
        matches!(self.bytes, SampleBytes::Source(_))
    }

    /// In an encoder, reads one channel of `row`; if the width is 1, of the rows from there on.
    pub(super) fn load(&self, channel: usize, row: usize, values: &mut [i32]) {
        let (start, stride, flip) = self.place(channel, row);
        if let SampleBytes::Source(bytes) = self.bytes {
            by_format!(self.geometry, unpack(&bytes[start..], stride, flip, values));
        }
    }

    /// In a decoder, writes what [`Self::load`] reads. Values out of range wrap.
    pub(super) fn store(&mut self, channel: usize, row: usize, values: &[i32]) {
        let (start, stride, flip) = self.place(channel, row);
        if let SampleBytes::Target(bytes) = &mut self.bytes {
            by_format!(self.geometry, pack(&mut bytes[start..], stride, flip, values));
        }
    }

    /// In a decoder of sound, makes one channel equal to another.
    pub(super) fn copy_channel(&mut self, from: usize, to: usize) {
        let (len, row_len) = (self.geometry.sample_len, self.geometry.row_len());
        if let SampleBytes::Target(bytes) = &mut self.bytes {
            bytes
                .chunks_exact_mut(row_len)
                .for_each(|row| (0..len).for_each(|at| row[to * len + at] = row[from * len + at]));
        }
    }

    /// Whether the source is smoother when read as signed. Bytes of pictures never are.
    pub(super) fn looks_signed(&self) -> bool {
        const PROBES: usize = 64;
        const FRAMES: usize = 64;
        let Geometry { width, sample_len, .. } = self.geometry;
        if width > 1 && sample_len == 1 {
            return false;
        }
        let mut values = vec![0; if width == 1 { FRAMES.min(self.rows) } else { width }];
        let last_start = self.rows - values.len() / width;
        let (half_range, mut gain) = (self.half_range(), 0);
        for row in (0..=last_start).step_by(last_start / PROBES + 1) {
            self.load(row % self.geometry.channels, row, &mut values);
            for pair in values.windows(2).filter(|pair| (pair[0] < 0) != (pair[1] < 0)) {
                let step = (pair[0] - pair[1]).abs();
                gain += i64::from(step - half_range);
            }
        }
        // Samples that never change sign in one reading may do so between probes.
        gain > 0 || (gain == 0 && width == 1 && sample_len > 1)
    }

    fn place(&self, channel: usize, row: usize) -> (usize, usize, i32) {
        let Geometry { width, channels, sample_len, .. } = self.geometry;
        let row_len = self.geometry.row_len();
        let stride = if width == 1 { row_len } else { channels * sample_len };
        (row * row_len + channel * sample_len, stride, if self.signed { 0 } else { i32::MIN })
    }
}

fn unpack<const LEN: usize, const BIG_ENDIAN: bool>(bytes: &[u8], stride: usize, flip: i32, values: &mut [i32]) {
    for (at, value) in values.iter_mut().enumerate() {
        let mut word = [0; 4];
        word[..LEN].copy_from_slice(&bytes[at * stride..][..LEN]);
        let high = if BIG_ENDIAN { i32::from_be_bytes(word) } else { i32::from_le_bytes(word) << (32 - 8 * LEN) };
        *value = (high ^ flip) >> (32 - 8 * LEN);
    }
}

fn pack<const LEN: usize, const BIG_ENDIAN: bool>(bytes: &mut [u8], stride: usize, flip: i32, values: &[i32]) {
    for (at, value) in values.iter().enumerate() {
        let high = value << (32 - 8 * LEN) ^ flip;
        let word = if BIG_ENDIAN { high.to_be_bytes() } else { (high >> (32 - 8 * LEN)).to_le_bytes() };
        bytes[at * stride..][..LEN].copy_from_slice(&word[..LEN]);
    }
}
