//! Turns an extent of a base into extents of the files that hold its bytes now.

use std::collections::HashMap;
use std::sync::Arc;

use super::FetchError;
use crate::archive::{Base, BaseContent, Extent};

#[derive(Default)]
pub(super) struct BaseMap {
    /// Each base, with the numbers of its holders. `None` stands for one that is missing.
    bases: Vec<Option<(Arc<BaseContent>, Vec<u32>)>>,
    /// The number of each holder, by its address in memory. Bases that share one share its cached blocks.
    holder_numbers: HashMap<usize, u32>,
}

impl BaseMap {
    /// Adds the next base, and returns its number from 1. Those of its holders that are new are shown to
    /// `add_holder`, in the order of their numbers from 1.
    pub(super) fn push(&mut self, content: Option<Arc<BaseContent>>, mut add_holder: impl FnMut(&Arc<Base>)) -> u32 {
        let mut number_of = |holder: &Arc<Base>| {
            let next_number = self.holder_numbers.len() as u32 + 1;
            *self.holder_numbers.entry(Arc::as_ptr(holder).addr()).or_insert_with(|| {
                add_holder(holder);
                next_number
            })
        };
        self.bases.push(content.map(|content| {
            let numbers = content.holders.iter().map(&mut number_of).collect();
            (content, numbers)
        }));
        self.bases.len() as u32
    }

    /// `extent` lies in a base. In the result, `archive` is the number of a holder.
    pub(super) fn locate(&self, extent: Extent) -> Result<Vec<Extent>, FetchError> {
        let base = self.bases.get(extent.archive as usize - 1).ok_or(FetchError::NoSuchRange)?;
        let (content, numbers) = base.as_ref().ok_or(FetchError::AlreadyLost)?;
        let range = content.layout.range_of(extent).ok_or(FetchError::NoSuchRange)?;
        let mut extents = Vec::new();
        for piece in content.pieces_within(range) {
            extents.extend(content.holders[piece.holder].layout.extents(piece.holder_range(), numbers[piece.holder]));
        }
        let found_len: u32 = extents.iter().map(|found| found.len).sum();
        if found_len == extent.len { Ok(extents) } else { Err(FetchError::Pruned) }
    }
}
