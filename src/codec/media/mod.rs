//! Predictive and transform coders for raw images and sound.
//!
//! Ids 130 to 149 belong to this family.

use super::Spec;

pub(super) static CODECS: &[&Spec] = &[];
