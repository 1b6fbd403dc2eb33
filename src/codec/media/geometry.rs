//! Describes how samples are laid out in bytes, and converts that layout to and from codec parameters.
//!
//! A [`Geometry`] comes from a file's header or, for headerless data, from parameters such as `width`. The parameters
//! are defined here because several codecs share them. A codec accepts exactly the geometries that its parameters can
//! state, so [`Geometry::fit`] also serves to validate one.

use crate::codec::{Args, ArgsError, CodecId, DataKind, Param};

/// The id of `residual`, the only picture codec that also takes sound.
pub(super) const RESIDUAL_ID: CodecId = CodecId(134);

/// A CD's channel count and sample size are the defaults for headerless sound.
const CD_CHANNELS: usize = 2;
const CD_SAMPLE_LEN: usize = 2;

pub(super) const EFFORT: Param = Param::range("effort", (1, 3), 1, "Higher is smaller, and slower both ways");

pub(super) const WIDTH: Param = Param::range("width", (0, 65535), 0, "Pixels in a row of headerless data");
pub(super) const PIXEL_CHANNELS: Param = Param::range("channels", (1, 4), 1, "Samples in a pixel, with width");
pub(super) const PIXEL_BITS: Param = Param::choice("bits", &["8", "16"], "Bits in a sample, with width");
/// This replaces [`PIXEL_BITS`] in a codec that also takes 24-bit sound.
pub(super) const DEEP_BITS: Param = Param::choice("bits", &["8", "16", "24"], PIXEL_BITS.about);
pub(super) const ENDIAN: Param = Param::choice("endian", &["little", "big"], "Byte order of headerless samples");
pub(super) const PAD: Param = Param::range("pad", (0, 3), 0, "Bytes of padding after each row, with width");

pub(super) const SOUND_CHANNELS: Param = Param::range("channels", (0, 65535), 0, "Channels of headerless sound");
pub(super) const SOUND_BITS: Param = Param::choice("bits", &["auto", "8", "16", "24"], "Bits in a headerless sample");

pub(super) const BILEVEL_WIDTH: Param = Param::range("width", (0, 1 << 20), 0, WIDTH.about);

/// Says what the samples stand for. The order of the variants is part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MediaKind {
    Sound,
    Picture,
    Bilevel,
}

/// The layout of one row: `width` pixels of `channels` samples each, then padding.
///
/// A row of sound is one sample of each channel, so its width is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub(crate) kind: MediaKind,
    /// This counts pixels, except in a bilevel row, where it counts bytes.
    pub(super) width: usize,
    pub(super) channels: usize,
    /// A sample has this many bytes, from 1 to 3.
    pub(super) sample_len: usize,
    /// The constructors clear this for one-byte samples, so that equal layouts compare equal.
    pub(super) big_endian: bool,
    /// This many bytes of padding follow each row.
    pub(super) pad: usize,
}

impl Geometry {
    pub(super) fn sound(channels: usize, sample_len: usize, big_endian: bool) -> Self {
        Self { kind: MediaKind::Sound, ..Self::picture(1, channels, sample_len, big_endian) }
    }

    pub(super) fn picture(width: usize, channels: usize, sample_len: usize, big_endian: bool) -> Self {
        Self { kind: MediaKind::Picture, width, channels, sample_len, big_endian: big_endian && sample_len > 1, pad: 0 }
    }

    pub(super) fn bilevel(pixels: usize) -> Self {
        Self { kind: MediaKind::Bilevel, ..Self::picture(pixels.div_ceil(8), 1, 1, false) }
    }

    /// Returns the bytes in a row, with its padding.
    pub(crate) fn row_len(&self) -> usize {
        self.width * self.channels * self.sample_len + self.pad
    }

    /// Returns the geometry that a media codec's parameters state, or `None` if a header is to give it.
    pub(crate) fn of(args: &Args) -> Option<Self> {
        if args.spec().suits == DataKind::Audio {
            return Self::of_sound(args);
        }
        let width = args.get(&WIDTH) as usize;
        if width == 0 || args.spec().suits == DataKind::Video {
            return None;
        }
        if args.spec().suits == DataKind::Bilevel {
            return Some(Self::bilevel(width));
        }
        let channels = args.get(&PIXEL_CHANNELS) as usize;
        // Parameters are found by name, so this reads `PIXEL_BITS` too.
        let sample_len = args.choice(&DEEP_BITS, &[1, 2, 3]);
        let unpadded = Self::picture(width, channels, sample_len, is_big_endian(args));
        Some(Self { pad: args.get(&PAD) as usize, ..unpadded })
    }

    /// Either `channels` or `bits` is enough to mark sound as headerless. The other is then that of a CD.
    fn of_sound(args: &Args) -> Option<Self> {
        let channels = Some(args.get(&SOUND_CHANNELS) as usize).filter(|&channels| channels > 0);
        let sample_len = args.choice(&SOUND_BITS, &[None, Some(1), Some(2), Some(3)]);
        if channels.is_none() && sample_len.is_none() {
            return None;
        }
        Some(Self::sound(channels.unwrap_or(CD_CHANNELS), sample_len.unwrap_or(CD_SAMPLE_LEN), is_big_endian(args)))
    }

    /// Returns `args` with this geometry written into them, or `None` if their codec cannot take it.
    pub(crate) fn fit(&self, args: &Args) -> Option<Args> {
        let Self { kind, width, channels, sample_len, big_endian, pad } = *self;
        // A word parameter is set by the position of its word.
        let pixel_bits = (&PIXEL_BITS, sample_len.checked_sub(1)?);
        let endian = (&ENDIAN, usize::from(big_endian));
        let settings: &[(&Param, usize)] = match (args.spec().suits, kind) {
            (DataKind::Audio, MediaKind::Sound) => &[(&SOUND_CHANNELS, channels), (&SOUND_BITS, sample_len), endian],
            (DataKind::Bilevel, MediaKind::Bilevel) => &[(&BILEVEL_WIDTH, width * 8)],
            (DataKind::Image, MediaKind::Sound) if args.spec().id != RESIDUAL_ID => return None,
            (DataKind::Image, MediaKind::Picture | MediaKind::Sound) => {
                &[(&WIDTH, width), (&PIXEL_CHANNELS, channels), pixel_bits, endian, (&PAD, pad)]
            }
            _ => return None,
        };
        let mut fitted = args.clone();
        for &(param, value) in settings {
            fitted = fitted.with(param.name, value.try_into().ok()?)?;
        }
        // A zero width or channel count would read back as something else.
        let read_back = Self { kind, ..Self::of(&fitted)? };
        (read_back == *self).then_some(fitted)
    }

    /// Refuses parameters that describe headerless data, unless one that switches the header off is given too.
    pub(super) fn check(args: &Args) -> Result<(), ArgsError> {
        let detail_names = [PIXEL_CHANNELS.name, PIXEL_BITS.name, ENDIAN.name, PAD.name];
        let is_changed_detail = |param: &Param| detail_names.contains(&param.name) && args.get(param) != param.default;
        let has_details = args.spec().params.iter().any(is_changed_detail);
        if !has_details || Self::of(args).is_some() {
            return Ok(());
        }
        Err(match args.spec().suits {
            DataKind::Audio => ArgsError("endian describes headerless data: give channels or bits too"),
            _ => ArgsError("channels, bits, endian and pad describe headerless data: give width too"),
        })
    }
}

fn is_big_endian(args: &Args) -> bool {
    args.choice(&ENDIAN, &[false, true])
}
