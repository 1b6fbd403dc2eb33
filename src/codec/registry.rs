//! Every codec, by name and by id. Each family's `mod.rs` holds its rows.

use super::{CodecId, Spec};

static FAMILIES: &[&[&Spec]] = &[
    &[&super::store::SPEC],
    super::run::CODECS,
    super::prefix::CODECS,
    super::arithmetic::CODECS,
    super::dictionary::CODECS,
    super::lz::CODECS,
    super::grammar::CODECS,
    super::sorting::CODECS,
    super::context::CODECS,
    super::filter::CODECS,
    super::media::CODECS,
    super::library::CODECS,
];

/// All codecs, family by family.
pub fn all() -> impl Iterator<Item = &'static Spec> {
    FAMILIES.iter().copied().flatten().copied()
}

pub fn by_name(name: &str) -> Option<&'static Spec> {
    all().find(|spec| spec.name == name)
}

pub fn by_id(id: CodecId) -> Option<&'static Spec> {
    all().find(|spec| spec.id == id)
}
