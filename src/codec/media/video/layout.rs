//! Describes how a frame's planes lie in bytes, and converts that layout to and from the codec's parameters.

use std::ops::Range;

use crate::codec::media::geometry::PIXEL_BITS;
use crate::codec::{Args, ArgsError, Param};

/// A frame has at most this many pixels in a row or a column.
pub(super) const MAX_SIDE: usize = 1 << 14;

const SIDES: (u32, u32) = (0, MAX_SIDE as u32);
pub(super) const WIDTH: Param = Param::range("width", SIDES, 0, "Pixels in a row of headerless frames");
pub(super) const HEIGHT: Param = Param::range("height", SIDES, 0, "Rows in a frame, with width");
pub(super) const CHROMA: Param = Param::choice("chroma", Chroma::NAMES, "The planes of a frame, with width");
pub(super) const SKIP: Param =
    Param::range("skip", (0, (1 << 31) - 1), 0, "Bytes missing from the start of the first frame, with width");

/// The planes that follow the luma plane. The order of the variants is part of the format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Chroma {
    /// Two planes of half the width and half the height.
    C420,
    /// Two planes of half the width.
    C422,
    /// Two planes of full size.
    C444,
    /// Two planes of a quarter of the width.
    C411,
    Mono,
    /// Two planes of full size, and one of opacity.
    C444Alpha,
}

impl Chroma {
    pub(super) const ALL: [Self; 6] = [Self::C420, Self::C422, Self::C444, Self::C411, Self::Mono, Self::C444Alpha];
    /// These are the names that Y4M uses.
    pub(super) const NAMES: &[&str] = &["420", "422", "444", "411", "mono", "444alpha"];

    /// Returns the number of these planes, and what they divide the width and the height by.
    fn planes(self) -> (usize, usize, usize) {
        match self {
            Self::C420 => (2, 2, 2),
            Self::C422 => (2, 2, 1),
            Self::C444 => (2, 1, 1),
            Self::C411 => (2, 4, 1),
            Self::Mono => (0, 1, 1),
            Self::C444Alpha => (3, 1, 1),
        }
    }
}

/// The layout of one frame: its planes one after the other, each in rows with no padding.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FrameLayout {
    /// Both sides are from 1 to [`MAX_SIDE`].
    pub(crate) width: usize,
    pub(super) height: usize,
    pub(super) chroma: Chroma,
    /// A sample has one byte, or two in little-endian order.
    pub(super) sample_len: usize,
}

impl FrameLayout {
    pub(super) fn new(width: usize, height: usize, chroma: Chroma, sample_len: usize) -> Option<Self> {
        let is_valid =
            [width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)) && (1..=2).contains(&sample_len);
        is_valid.then_some(Self { width, height, chroma, sample_len })
    }

    /// Returns the layout of grey frames with 8-bit samples. The sides must be in range.
    pub(crate) fn mono(width: usize, height: usize) -> Self {
        Self { width, height, chroma: Chroma::Mono, sample_len: 1 }
    }

    /// Returns the layout of grey frames that are `rows` rows of this one's luma plane.
    pub(crate) fn luma_band(self, rows: usize) -> Self {
        Self { sample_len: self.sample_len, ..Self::mono(self.width, rows) }
    }

    pub(crate) fn luma_row_len(self) -> usize {
        self.width * self.sample_len
    }

    /// Returns the layout that the parameters state, or `None` if a header is to give it.
    pub(crate) fn of(args: &Args) -> Option<Self> {
        let [width, height] = [&WIDTH, &HEIGHT].map(|side| args.get(side) as usize);
        Self::new(width, height, args.choice(&CHROMA, &Chroma::ALL), args.choice(&PIXEL_BITS, &[1, 2]))
    }

    /// Refuses parameters that describe headerless frames only in part.
    pub(super) fn check(args: &Args) -> Result<(), ArgsError> {
        let describes_frames = |param: &&Param| args.get(param) != param.default;
        match Self::of(args) {
            Some(layout) if args.get(&SKIP) as usize >= layout.frame_len() => {
                Err(ArgsError("skip must be less than the length of a frame"))
            }
            None if [&WIDTH, &HEIGHT, &CHROMA, &PIXEL_BITS, &SKIP].iter().any(describes_frames) => {
                Err(ArgsError("headerless frames need both width and height"))
            }
            _ => Ok(()),
        }
    }

    /// Returns `args` for frames of this layout, the first of which lacks its first `skip` bytes.
    pub(crate) fn fit(&self, args: &Args, skip: usize) -> Option<Args> {
        let settings = [
            (&WIDTH, self.width),
            (&HEIGHT, self.height),
            (&CHROMA, self.chroma as usize),
            (&PIXEL_BITS, self.sample_len - 1),
            (&SKIP, skip),
        ];
        settings
            .into_iter()
            .try_fold(args.clone(), |args, (param, value)| args.with(param.name, value.try_into().ok()?))
    }

    pub(crate) fn frame_len(&self) -> usize {
        self.planes().last().map_or(0, |last| last.row_start(last.height))
    }

    pub(super) fn planes(self) -> impl Iterator<Item = PlaneLayout> {
        let Self { width, height, chroma, sample_len } = self;
        let luma = PlaneLayout { start: 0, width, height, sample_len };
        let (count, across, down) = chroma.planes();
        let other = PlaneLayout { width: width.div_ceil(across), height: height.div_ceil(down), ..luma };
        let start = move |index: usize| luma.row_start(height) + other.row_start(index * other.height);
        std::iter::once(luma).chain((0..count).map(move |index| PlaneLayout { start: start(index), ..other }))
    }
}

/// Where one plane lies in a frame.
#[derive(Clone, Copy, Debug)]
pub(super) struct PlaneLayout {
    start: usize,
    pub(super) width: usize,
    pub(super) height: usize,
    pub(super) sample_len: usize,
}

impl PlaneLayout {
    pub(super) fn row_len(&self) -> usize {
        self.width * self.sample_len
    }

    fn row_start(&self, y: usize) -> usize {
        self.start + y * self.row_len()
    }
}

/// The bytes of one frame that a block holds. Only the first and the last frame of a block can lack some.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct FramePiece {
    /// They lie here in the block.
    pub(crate) range: Range<usize>,
    /// This many bytes of the frame come before them.
    pub(crate) skip: usize,
}

impl FramePiece {
    /// Returns the rows of `plane` that the piece holds whole, if there are any.
    pub(super) fn rows_of(&self, plane: PlaneLayout) -> Option<PlaneRows> {
        let first = self.skip.saturating_sub(plane.start).div_ceil(plane.row_len());
        let end = ((self.skip + self.range.len()).saturating_sub(plane.start) / plane.row_len()).min(plane.height);
        (first < end).then(|| {
            let start = self.range.start + (plane.row_start(first) - self.skip);
            PlaneRows { plane, rows: first..end, start }
        })
    }
}

/// One or more whole rows of a plane, and where they lie in the block.
#[derive(Clone, Debug)]
pub(super) struct PlaneRows {
    pub(super) plane: PlaneLayout,
    pub(super) rows: Range<usize>,
    start: usize,
}

impl PlaneRows {
    /// Returns where the samples of `columns` in row `y` lie in the block.
    pub(super) fn samples(&self, y: usize, columns: Range<usize>) -> Range<usize> {
        let row_start = self.start + (y - self.rows.start) * self.plane.row_len();
        row_start + columns.start * self.plane.sample_len..row_start + columns.end * self.plane.sample_len
    }

    pub(super) fn row(&self, y: usize) -> Range<usize> {
        self.samples(y, 0..self.plane.width)
    }

    pub(super) fn bytes(&self) -> Range<usize> {
        self.start..self.row(self.rows.end - 1).end
    }
}
