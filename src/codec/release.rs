//! The releases of squash, and which of them first read each codec.
//!
//! A writer uses this to keep to what an older release reads. A released codec gets no further
//! parameter, since older readers would refuse it even at its default. A changed bitstream takes a new id.

use std::fmt;
use std::ops::RangeInclusive;

use super::Spec;

/// The codec ids that release 1.0 knows.
const IDS_OF_1_0: [RangeInclusive<u8>; 11] =
    [0..=2, 10..=15, 30..=34, 50..=53, 60..=63, 70..=71, 80..=87, 100..=102, 110..=111, 130..=134, 150..=151];

/// A release that changed what archives may hold. Each reads all that the earlier ones wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Release {
    V1_0,
    V1_1,
}

impl Release {
    pub(crate) const ALL: [Self; 2] = [Self::V1_0, Self::V1_1];
    pub(crate) const CURRENT: Self = Self::V1_1;
}

impl fmt::Display for Release {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::V1_0 => "1.0",
            Self::V1_1 => "1.1",
        })
    }
}

impl Spec {
    /// The oldest release that reads this codec.
    pub(crate) fn oldest_reader(&self) -> Release {
        if IDS_OF_1_0.iter().any(|ids| ids.contains(&self.id.0)) { Release::V1_0 } else { Release::V1_1 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::registry;

    #[test]
    fn the_codecs_of_the_first_release_are_all_there_with_no_further_parameter() {
        let released: Vec<_> = registry::all().filter(|spec| spec.oldest_reader() == Release::V1_0).collect();
        assert_eq!(released.len(), 44);
        assert_eq!(released.iter().map(|spec| spec.params.len()).sum::<usize>(), 66);
    }
}
