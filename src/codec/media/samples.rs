//! Converts between the bytes of rows and signed sample values, one channel at a time.
//!
//! A model is written once for both directions: it loads a line of values, codes it, and stores it. Loading does
//! nothing in a decoder, and storing does nothing in an encoder. Values are centred on zero, so half the range is
//! subtracted from unsigned samples.

use super::Geometry;

/// The bytes of whole rows. An encoder reads a source, and a decoder fills a target.
pub(super) enum SampleBytes<'a> {
    Source(&'a [u8]),
    Target(&'a mut [u8]),
}

impl SampleBytes<'_> {
    /// Returns all the bytes. In a target, only those decoded so far mean anything.
    pub(super) fn as_slice(&self) -> &[u8] {
        match self {
            Self::Source(bytes) => bytes,
            Self::Target(bytes) => bytes,
        }
    }
}

/// The rows that a codec is to code, with the layout needed to read or write their samples.
pub(super) struct Samples<'a> {
    pub(super) bytes: SampleBytes<'a>,
    pub(super) geometry: Geometry,
    pub(super) rows: usize,
    /// This is true for two's complement samples, and false for those that count up from the lowest value.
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
    /// Returns half the number of possible values. Values lie in `-half_range..half_range`.
    pub(super) fn half_range(&self) -> i32 {
        1 << (8 * self.geometry.sample_len - 1)
    }

    /// Returns true in an encoder.
    pub(super) fn is_source(&self) -> bool {
        matches!(self.bytes, SampleBytes::Source(_))
    }

    /// In an encoder, reads one channel of `row`; if the width is 1, of the rows from there on.
    pub(super) fn load(&self, channel: usize, row: usize, values: &mut [i32]) {
        let (start, stride, sign_flip) = self.line_layout(channel, row);
        if let SampleBytes::Source(bytes) = self.bytes {
            by_format!(self.geometry, unpack(&bytes[start..], stride, sign_flip, values));
        }
    }

    /// In a decoder, writes what [`Self::load`] reads. Values out of range wrap.
    pub(super) fn store(&mut self, channel: usize, row: usize, values: &[i32]) {
        let (start, stride, sign_flip) = self.line_layout(channel, row);
        if let SampleBytes::Target(bytes) = &mut self.bytes {
            by_format!(self.geometry, pack(&mut bytes[start..], stride, sign_flip, values));
        }
    }

    /// In a decoder of sound, makes one channel equal to another.
    pub(super) fn copy_channel(&mut self, from: usize, to: usize) {
        let len = self.geometry.sample_len;
        let row_len = self.geometry.row_len();
        if let SampleBytes::Target(bytes) = &mut self.bytes {
            for row in bytes.chunks_exact_mut(row_len) {
                for at in 0..len {
                    row[to * len + at] = row[from * len + at];
                }
            }
        }
    }

    /// Guesses whether the source is signed, from a few lines read as unsigned. 8-bit pictures never are.
    ///
    /// Signed samples that are misread jump by nearly the whole range wherever they cross zero. So each change of
    /// sign votes for signed by as much as its step exceeds half the range, or else against.
    pub(super) fn looks_signed(&self) -> bool {
        const PROBES: usize = 64;
        const SOUND_ROWS_PER_PROBE: usize = 64;
        let Geometry { width, sample_len, .. } = self.geometry;
        if width > 1 && sample_len == 1 {
            return false;
        }
        let mut values = vec![0; if width == 1 { SOUND_ROWS_PER_PROBE.min(self.rows) } else { width }];
        let last_start = self.rows - values.len() / width;
        let half_range = self.half_range();
        let mut votes = 0;
        for row in (0..=last_start).step_by(last_start / PROBES + 1) {
            self.load(row % self.geometry.channels, row, &mut values);
            for pair in values.windows(2).filter(|pair| (pair[0] < 0) != (pair[1] < 0)) {
                let step = (pair[0] - pair[1]).abs();
                votes += i64::from(step - half_range);
            }
        }
        // With no evidence, sound of 16 or 24 bits is taken as signed, as it usually is.
        votes > 0 || (votes == 0 && width == 1 && sample_len > 1)
    }

    /// Returns the offset of a line's first sample, the bytes from one sample to the next, and the mask that flips
    /// the top bit of an unsigned sample.
    fn line_layout(&self, channel: usize, row: usize) -> (usize, usize, i32) {
        let Geometry { width, channels, sample_len, .. } = self.geometry;
        let row_len = self.geometry.row_len();
        let stride = if width == 1 { row_len } else { channels * sample_len };
        (row * row_len + channel * sample_len, stride, if self.signed { 0 } else { i32::MIN })
    }
}

/// Reads samples of `LEN` bytes. Each passes through the top of an `i32`, so that the shift down extends its sign.
fn unpack<const LEN: usize, const BIG_ENDIAN: bool>(bytes: &[u8], stride: usize, sign_flip: i32, values: &mut [i32]) {
    for (at, value) in values.iter_mut().enumerate() {
        let mut word = [0; 4];
        word[..LEN].copy_from_slice(&bytes[at * stride..][..LEN]);
        let high = if BIG_ENDIAN { i32::from_be_bytes(word) } else { i32::from_le_bytes(word) << (32 - 8 * LEN) };
        *value = (high ^ sign_flip) >> (32 - 8 * LEN);
    }
}

/// Undoes [`unpack`].
fn pack<const LEN: usize, const BIG_ENDIAN: bool>(bytes: &mut [u8], stride: usize, sign_flip: i32, values: &[i32]) {
    for (at, value) in values.iter().enumerate() {
        let high = value << (32 - 8 * LEN) ^ sign_flip;
        let word = if BIG_ENDIAN { high.to_be_bytes() } else { (high >> (32 - 8 * LEN)).to_le_bytes() };
        bytes[at * stride..][..LEN].copy_from_slice(&word[..LEN]);
    }
}
