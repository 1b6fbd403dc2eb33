//! Finds the samples of images and sound in the blocks of an input.
//!
//! The scout sees the blocks in order, so a file's geometry carries into the blocks after its
//! header. Everything slow happens later, on the workers.

use std::ops::Range;

use super::{Chain, Method};

/// A range of a block that a media codec takes, with the geometry in the chain's parameters.
#[derive(Clone, Debug)]
pub(super) struct Region {
    pub(super) range: Range<usize>,
    pub(super) chain: Chain,
}

/// What the scout found in one block: regions in order, none overlapping.
#[derive(Clone, Debug, Default)]
pub(crate) struct Survey {
    pub(super) regions: Vec<Region>,
}

pub(crate) struct Scout {}

impl Scout {
    pub(crate) fn new(_method: &Method) -> Self {
        Self {}
    }

    /// Looks at the next block. Files begin at `file_starts`, in order; bytes before the first of
    /// them continue the file that ended the last block.
    pub(crate) fn survey(&mut self, _block: &[u8], _file_starts: &[usize]) -> Survey {
        Survey::default()
    }
}
