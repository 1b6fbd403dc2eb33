//! How samples lie in bytes, and the codec parameters that say so.

use crate::codec::{Args, ArgsError, Content, Param};

pub(super) const EFFORT: Param = Param::range("effort", (1, 3), 1, "Higher is smaller, and slower both ways");

pub(super) const WIDTH: Param = Param::range("width", (0, 65535), 0, "Pixels in a row of headerless data");
pub(super) const PIXEL_CHANNELS: Param = Param::range("channels", (1, 4), 1, "Samples in a pixel, with width");
pub(super) const PIXEL_BITS: Param = Param::choice("bits", &["8", "16"], "Bits in a sample, with width");
pub(super) const DEEP_BITS: Param = Param::choice("bits", &["8", "16", "24"], PIXEL_BITS.about);
pub(super) const ENDIAN: Param = Param::choice("endian", &["little", "big"], "Byte order of headerless samples");
pub(super) const PAD: Param = Param::range("pad", (0, 3), 0, "Bytes of padding after each row, with width");

pub(super) const SOUND_CHANNELS: Param = Param::range("channels", (0, 65535), 0, "Channels of headerless sound");
pub(super) const SOUND_BITS: Param = Param::choice("bits", &["auto", "8", "16", "24"], "Bits in a headerless sample");

pub(super) const BILEVEL_WIDTH: Param = Param::range("width", (0, 1 << 20), 0, WIDTH.about);

/// What samples stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MediaKind {
    Sound,
    Picture,
    Bilevel,
}

/// The shape of one row. Sound has a frame for a row, and a bilevel row is counted in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    pub(crate) kind: MediaKind,
    pub(super) width: usize,
    pub(super) channels: usize,
    pub(super) sample_len: usize,
    pub(super) big_endian: bool,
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

    /// The bytes in a row, with its padding.
    pub(crate) fn row_len(&self) -> usize {
        self.width * self.channels * self.sample_len + self.pad
    }

    /// The geometry that a media codec's parameters give; `None` if a header is to give it.
    pub(crate) fn of(args: &Args) -> Option<Self> {
        let get = |param| args.get(param) as usize;
        let big_endian = get(&ENDIAN) == 1;
        match args.spec().suits {
            Content::Audio => {
                // One of the two is enough: the other is then that of a CD.
                let (channels, sample_len) = (get(&SOUND_CHANNELS), get(&SOUND_BITS));
                let or_two = |value| if value == 0 { 2 } else { value };
                (channels + sample_len > 0).then(|| Self::sound(or_two(channels), or_two(sample_len), big_endian))
            }
            _ if get(&WIDTH) == 0 => None,
            Content::Bilevel => Some(Self::bilevel(get(&WIDTH))),
            _ => Some(Self {
                pad: get(&PAD),
                ..Self::picture(get(&WIDTH), get(&PIXEL_CHANNELS), get(&PIXEL_BITS) + 1, big_endian)
            }),
        }
    }

    /// `args` with this geometry in them; `None` if their codec cannot take it.
    pub(crate) fn fit(&self, args: &Args) -> Option<Args> {
        let Self { kind, width, channels, sample_len, big_endian, pad } = *self;
        let set = |values: &[(&Param, usize)]| {
            (values.iter())
                .try_fold(args.clone(), |args, (param, value)| args.with(param.name, (*value).try_into().ok()?))
        };
        let shape = [(&WIDTH, width), (&PIXEL_CHANNELS, channels), (&PIXEL_BITS, sample_len.checked_sub(1)?)];
        let endian = (&ENDIAN, usize::from(big_endian));
        let fitted = match (args.spec().suits, kind) {
            (Content::Audio, MediaKind::Sound) => {
                set(&[(&SOUND_CHANNELS, channels), (&SOUND_BITS, sample_len), endian])
            }
            (Content::Bilevel, MediaKind::Bilevel) => set(&[(&BILEVEL_WIDTH, width * 8)]),
            (Content::Image, MediaKind::Sound) if args.spec().id != super::residual::SPEC.id => None,
            (Content::Image, MediaKind::Picture | MediaKind::Sound) => {
                set(&[&shape[..], &[endian, (&PAD, pad)]].concat())
            }
            _ => None,
        }?;
        // A zero width or channel count would read back as something else.
        Self::of(&fitted).is_some_and(|read| Self { kind, ..read } == *self).then_some(fitted)
    }

    /// Refuses parameters that describe headerless data without those that switch the header off.
    pub(super) fn check(args: &Args) -> Result<(), ArgsError> {
        let is_detail =
            |param: &&Param| [&PIXEL_CHANNELS, &PIXEL_BITS, &ENDIAN, &PAD].iter().any(|p| p.name == param.name);
        let has_details = args.spec().params.iter().filter(is_detail).any(|param| args.get(param) != param.default);
        match (has_details && Self::of(args).is_none(), args.spec().suits) {
            (true, Content::Audio) => Err(ArgsError("endian describes headerless data: give channels or bits too")),
            (true, _) => Err(ArgsError("channels, bits, endian and pad describe headerless data: give width too")),
            (false, _) => Ok(()),
        }
    }
}
