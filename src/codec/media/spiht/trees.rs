//! Lays the bands of a wavelet transform out as one pyramid, and links them into spatial orientation trees.
//!
//! A coefficient's children are the 2 by 2 at the same place in the next finer band of the same orientation. In the
//! low band, the first of every 2 by 2 has no children, and the other three have theirs in the three coarsest detail
//! bands. So the low band is sorted into four by that rule, and then needs no special case.
//!
//! The paper assumes sides that are powers of two. Here the last parent of a row or a column takes whatever is left,
//! which is from one to three children. A band whose parent band is empty holds roots.

use std::ops::Range;

use crate::codec::media::model::bit_len;
use crate::codec::media::plane::Plane;
use crate::codec::media::wavelet::{DETAIL_BANDS, deinterleave, interleave};

/// The values are held as bands and as a pyramid while one becomes the other, and each has its set's length.
pub(super) const BYTES_PER_VALUE: usize = 2 * size_of::<i32>() + 1;

/// A coefficient, by its band and its place in that.
#[derive(Clone, Copy)]
pub(super) struct Node {
    band: u8,
    x: u32,
    y: u32,
}

/// Where a band lies in the pyramid.
#[derive(Clone, Copy)]
struct Band {
    start: usize,
    width: usize,
    height: usize,
}

impl Band {
    fn is_empty(&self) -> bool {
        self.width == 0 || self.height == 0
    }
}

/// All coefficients of one channel, in the usual picture with the low band at the top left.
pub(super) struct Pyramid {
    pub(super) plane: Plane,
    /// The band of childless roots comes first, and then three bands for each level, from coarse to fine.
    bands: Vec<Band>,
    /// For each coefficient, the bit length of the largest magnitude among its descendants.
    descendant_bits: Vec<u8>,
}

impl Pyramid {
    /// Takes the low band, and then the details from coarse to fine.
    pub(super) fn new(mut planes: Vec<Plane>) -> Self {
        let roots = deinterleave(std::mem::take(&mut planes[0]));
        planes.splice(..1, roots);
        let levels = planes[1..].as_chunks::<DETAIL_BANDS>().0;
        let width = planes[0].width + levels.iter().map(|[across, ..]| across.width).sum::<usize>();
        let mut corners = vec![0];
        let mut left = planes[0].width;
        let mut top = planes[0].height;
        for [across, down, _] in levels {
            corners.extend([left, top * width, top * width + left]);
            left += across.width;
            top += down.height;
        }
        let mut whole = Plane::new(width, top);
        let mut bands = Vec::new();
        for (plane, start) in planes.into_iter().zip(corners) {
            for (y, row) in plane.values.chunks(plane.width.max(1)).enumerate() {
                whole.values[start + y * width..][..row.len()].copy_from_slice(row);
            }
            bands.push(Band { start, width: plane.width, height: plane.height });
        }
        let mut pyramid = Self { descendant_bits: vec![0; whole.values.len()], plane: whole, bands };
        pyramid.measure_sets();
        pyramid
    }

    /// Undoes [`Self::new`].
    pub(super) fn into_bands(self) -> Vec<Plane> {
        let mut planes = (0..self.bands.len()).map(|band| Plane {
            width: self.bands[band].width,
            height: self.bands[band].height,
            values: self.nodes(band).map(|node| self.plane.values[self.index(node)]).collect(),
        });
        let low = interleave(std::array::from_fn(|_| planes.next().unwrap_or_default()));
        std::iter::once(low).chain(planes).collect()
    }

    /// Replaces the coefficients, as a decoder does once it has them.
    pub(super) fn set_values(&mut self, values: Vec<i32>) {
        if values != self.plane.values {
            self.plane.values = values;
            self.measure_sets();
        }
    }

    fn measure_sets(&mut self) {
        // Zeros, which are all that a decoder has at first, need no work.
        if self.plane_count() == 0 {
            return;
        }
        for band in (1..self.bands.len() - DETAIL_BANDS).rev() {
            for node in self.nodes(band) {
                let bits = |index: usize| magnitude_bits(self.plane.values[index]).max(self.descendant_bits(index));
                let most = self.children(node).map(|child| bits(self.index(child))).max().unwrap_or(0);
                let index = self.index(node);
                self.descendant_bits[index] = most as u8;
            }
        }
    }

    /// Returns the bit length of the largest magnitude.
    pub(super) fn plane_count(&self) -> u32 {
        bit_len(self.plane.values.iter().fold(0, |bits, value| bits | value.unsigned_abs()).into())
    }

    #[inline(always)]
    pub(super) fn descendant_bits(&self, index: usize) -> u32 {
        self.descendant_bits[index].into()
    }

    /// Returns where a node lies in the plane.
    #[inline(always)]
    pub(super) fn index(&self, node: Node) -> usize {
        self.bands[usize::from(node.band)].start + node.y as usize * self.plane.width + node.x as usize
    }

    /// Returns the orientation of the band that holds `index`, plus 3 if it is not of the finest level.
    #[inline(always)]
    pub(super) fn band_class(&self, index: usize) -> usize {
        let y = (index as u32 / self.plane.width as u32) as usize;
        let x = index - y * self.plane.width;
        for (level, [across, down, _]) in self.bands[1..].as_chunks().0.iter().rev().enumerate() {
            let orientation = usize::from(x >= down.width) + 2 * usize::from(y >= across.height);
            if orientation > 0 {
                return orientation - 1 + DETAIL_BANDS * level.min(1);
            }
        }
        DETAIL_BANDS
    }

    pub(super) fn roots(&self) -> impl Iterator<Item = Node> {
        let has_no_parents = |&band: &usize| band <= DETAIL_BANDS || self.bands[band - DETAIL_BANDS].is_empty();
        (0..self.bands.len()).filter(has_no_parents).flat_map(|band| self.nodes(band))
    }

    /// Returns how many generations descend from a node.
    #[inline(always)]
    pub(super) fn generations(&self, node: Node) -> usize {
        if node.band == 0 { 0 } else { (self.bands.len() - 1 - usize::from(node.band)) / DETAIL_BANDS }
    }

    /// Returns the children of a node that has some, row by row.
    #[inline(always)]
    pub(super) fn children(&self, node: Node) -> NodeRectangle {
        let own = self.bands[usize::from(node.band)];
        let band = usize::from(node.band) + DETAIL_BANDS;
        let span = |at: u32, own_len: usize, len: usize| {
            let start = 2 * at as usize;
            start..if at as usize + 1 == own_len { len } else { start + 2 }
        };
        let Band { width, height, .. } = self.bands[band];
        NodeRectangle::new(band, span(node.x, own.width, width), span(node.y, own.height, height))
    }

    fn nodes(&self, band: usize) -> NodeRectangle {
        NodeRectangle::new(band, 0..self.bands[band].width, 0..self.bands[band].height)
    }
}

#[inline(always)]
fn magnitude_bits(value: i32) -> u32 {
    bit_len(value.unsigned_abs().into())
}

/// Yields the nodes in a rectangle of one band, row by row.
pub(super) struct NodeRectangle {
    next: Node,
    xs: Range<u32>,
    remaining: usize,
}

impl NodeRectangle {
    #[inline(always)]
    fn new(band: usize, xs: Range<usize>, ys: Range<usize>) -> Self {
        let next = Node { band: band as u8, x: xs.start as u32, y: ys.start as u32 };
        Self { next, xs: xs.start as u32..xs.end as u32, remaining: xs.len() * ys.len() }
    }
}

impl Iterator for NodeRectangle {
    type Item = Node;

    #[inline(always)]
    fn next(&mut self) -> Option<Node> {
        self.remaining = self.remaining.checked_sub(1)?;
        let node = self.next;
        self.next.x += 1;
        if self.next.x == self.xs.end {
            self.next.x = self.xs.start;
            self.next.y += 1;
        }
        Some(node)
    }

    #[inline(always)]
    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl ExactSizeIterator for NodeRectangle {}
