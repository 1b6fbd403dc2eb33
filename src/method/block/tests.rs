//! Tests that blocks come back through whole methods, and that damaged outlines are refused.

use super::*;
use crate::codec::suite::{Rng, samples};
use crate::codec::{Role, registry};
use crate::method::{Level, Method, Regions};

/// Asserts that `block` comes back, and returns its coded form and the chains that ran.
fn round_trip(method: &Method, block: &[u8]) -> Option<(Buffer, Vec<String>)> {
    let mut coded = Buffer::new();
    let mut workspace = Workspace::default();
    encode_block(method, block, &Regions::default(), &mut coded, &mut workspace).outline?;
    let outline = Outline::read(&coded, block.len()).unwrap();
    let mut decoded = vec![0; block.len()];
    decode_block(&outline, &coded, &mut decoded, &mut workspace).unwrap();
    assert!(decoded == block && coded.len() < block.len(), "{method}");
    Some((coded, outline.chains().map(|(chain, _)| chain.to_string()).collect()))
}

fn chain(text: &str) -> Method {
    Method::Chain(text.parse().unwrap())
}

#[test]
fn every_codec_works_first_between_and_last() {
    let block = samples::mixed(6000);
    for name in registry::all().map(|spec| spec.name) {
        let chains = [format!("{name}+canonical"), format!("lzb+{name}+canonical"), format!("delta+lzb+{name}")];
        let shrunk = chains.iter().filter_map(|text| round_trip(&chain(text), &block)).count();
        assert!(shrunk > 0, "{name}");
    }
}

#[test]
fn a_coder_that_does_not_help_is_skipped_and_a_transform_runs_as_named() {
    let chains = |text| round_trip(&chain(text), &samples::PROSE[..20_000]).unwrap().1;
    assert_eq!(chains("rle:style=pair+lzw+rle:style=pair"), ["lzw"]);
    assert_eq!(chains("delta+lzw"), ["delta+lzw"]);
}

#[test]
fn a_block_that_does_not_shrink_is_left_to_be_stored() {
    let noise = Rng::new(1).bytes(5000);
    assert!(
        Level::all()
            .map(Method::Level)
            .chain([chain("bwt"), chain("lzw")])
            .all(|method| round_trip(&method, &noise).is_none())
    );
}

#[test]
fn every_transform_has_a_tail_that_ends_in_a_coder() {
    for spec in registry::all() {
        let chain: crate::method::Chain = spec.name.parse().unwrap();
        assert!(!matches!(chain.stages().last().unwrap().role(), Role::Transform { .. }), "{}", spec.name);
    }
}

#[test]
fn a_damaged_outline_ends_in_an_error_or_in_output() {
    let block = samples::mixed(3000);
    let mut rng = Rng::new(2);
    let mut refused = 0;
    let (coded, _) = round_trip(&chain("delta:stride=2+lzb+canonical"), &block).unwrap();
    for _ in 0..3000 {
        let mut damaged = coded.to_vec();
        damaged[coded.len() - 1 - rng.below(24)] = rng.next() as u8 >> rng.below(8);
        let decode = |outline| decode_block(&outline, &damaged, &mut vec![0; block.len()], &mut Workspace::default());
        refused += usize::from(Outline::read(&damaged, block.len()).and_then(decode).is_err());
    }
    assert!(refused > 2000, "{refused}");
}
