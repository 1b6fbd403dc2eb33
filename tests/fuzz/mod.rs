//! The fuzz targets: every decoder and parser of our own, each with valid inputs (seeds) to start from.
//!
//! A target runs arbitrary bytes, and may refuse them, but must not panic, hang or use too much memory. The
//! library includes this module for tests and for fuzzing, because it needs the inner layers.

mod archives;
mod backups;
mod coding;
mod encryption;
mod foreign_formats;
#[path = "../samples/mod.rs"]
mod samples;

use self::archives::{
    ENTRIES_SEED, archive, archive_with_entries, archive_with_far_repeats, entries, read_every_way, storage,
    write_increment_on,
};
use self::backups::{catalog_seed, rewrite_as_remains, write_increment_on_catalog};
use self::coding::{
    code_media, code_pictures, codec_seeds, codecs_of, decode, decode_outline, media_seeds, method_seed, outline_seed,
    parse_method, picture_seeds, round_trip, round_trip_seeds, stream_seeds, unpack_streams,
};
use self::encryption::{encrypted_seeds, key_seeds, parse_keys, read_encrypted};
use self::foreign_formats::{encrypted_zips, lz4_seeds, read_foreign, sevenz_seeds, sparse_tars, write_foreign};
use crate::archive::{Entry, Resources};
use crate::codec::{Family, registry};
use crate::container::recovery::{ParityShare, assess};
use crate::foreign::{Compression, Format, Outer};
use crate::tree::{ExcludePatterns, OnlyPatterns};

const RESOURCES: Resources = Resources { threads: 1, memory: 16 << 20 };
const PROSE: &[u8] = include_bytes!("../../corpus/prose.txt");
const RECORDS: &[u8] = include_bytes!("../../corpus/records.bin");
const CODE: &[u8] = include_bytes!("../../corpus/code.bin");
const SOUND: &[u8] = include_bytes!("../../corpus/sound.wav");
const PICTURE: &[u8] = include_bytes!("../../corpus/picture.ppm");
const PAGE: &[u8] = include_bytes!("../../corpus/page.pbm");
const FLOATS: &[u8] = include_bytes!("../../corpus/floats.bin");
const SAMPLES: [&[u8]; 6] = [PROSE, RECORDS, CODE, SOUND, PICTURE, PAGE];

#[derive(Clone, Copy, Debug)]
pub enum FuzzTarget {
    /// The decoders of one family, under any parameters.
    Codecs(Family),
    /// Every encoder, and the quicker levels: what goes in must come back.
    RoundTrip,
    Outline,
    Container,
    Entries,
    Recovery,
    Base,
    Catalog,
    Remains,
    Encrypted,
    Keys,
    Patterns,
    Method,
    MediaHeaders,
    /// The search for deflate streams, and their unpacking.
    Streams,
    /// The search for JPEG pictures, and the reading of their scans.
    Jpeg,
    Compress,
    Tar,
    Zip,
    SevenZip,
    Lz4,
}

impl FuzzTarget {
    pub fn all() -> impl Iterator<Item = Self> {
        let mut families: Vec<_> = registry::all().map(|spec| spec.family).collect();
        families.dedup();
        families.retain(|family| !matches!(family, Family::Plain | Family::Library));
        let parsers = [
            Self::RoundTrip,
            Self::Outline,
            Self::Container,
            Self::Entries,
            Self::Recovery,
            Self::Base,
            Self::Catalog,
            Self::Remains,
            Self::Encrypted,
            Self::Keys,
            Self::Patterns,
            Self::Method,
            Self::MediaHeaders,
            Self::Streams,
            Self::Jpeg,
            Self::Compress,
            Self::Tar,
            Self::Zip,
            Self::SevenZip,
            Self::Lz4,
        ];
        families.into_iter().map(Self::Codecs).chain(parsers)
    }

    pub fn name(self) -> String {
        match self {
            Self::Codecs(family) => family.name().to_owned(),
            parser => format!("{parser:?}").to_lowercase(),
        }
    }

    /// Returns whether the input was accepted.
    pub fn run(self, input: &[u8]) -> bool {
        match self {
            Self::Codecs(family) => decode(family, input).is_some(),
            Self::RoundTrip => round_trip(input).is_some(),
            Self::Base => write_increment_on(input).is_some(),
            Self::Encrypted => read_encrypted(input),
            Self::Keys => parse_keys(input),
            Self::Catalog => write_increment_on_catalog(input).is_some(),
            Self::Remains => rewrite_as_remains(input).is_some(),
            Self::Patterns => match_patterns(input),
            Self::Outline => decode_outline(input).is_some(),
            Self::Container => read_every_way(input),
            Self::Entries => read_every_way(&archive_with_entries(input)),
            Self::Recovery => assess(&storage(input), 256 << 20).is_ok(),
            Self::Method => parse_method(input).is_some(),
            Self::MediaHeaders => code_media(input),
            Self::Jpeg => code_pictures(input).is_some(),
            Self::Streams => unpack_streams(input).is_some(),
            Self::Compress => read_foreign(Outer::Compressed(Compression::Compress), input).is_some(),
            Self::Tar => read_foreign(Outer::Tar, input).is_some(),
            Self::Zip => read_foreign(Outer::Zip, input).is_some(),
            Self::SevenZip => read_foreign(Outer::SevenZip { start: 0 }, input).is_some(),
            Self::Lz4 => read_foreign(Outer::Compressed(Compression::Lz4), input).is_some(),
        }
    }

    pub fn seeds(self) -> Vec<Vec<u8>> {
        let text = &PROSE[..600];
        match self {
            Self::Codecs(family) => codecs_of(family).into_iter().enumerate().flat_map(codec_seeds).collect(),
            Self::RoundTrip => round_trip_seeds(),
            Self::Base => vec![archive(false, None), archive(true, None), archive_with_far_repeats()],
            Self::Encrypted => encrypted_seeds(),
            Self::Keys => key_seeds(),
            Self::Catalog => vec![catalog_seed()],
            Self::Remains => vec![rewrite_as_remains(&archive(true, None)).unwrap()],
            Self::Patterns => vec![b"a/b/c.txt\n**/[!x-z]?t*\n/a/\n\\*\na/b".to_vec()],
            Self::Outline => {
                ["canonical", "delta:stride=16+lzb+canonical", "audio", "unpack+lzb"].map(outline_seed).to_vec()
            }
            Self::Container => {
                let concatenated = [archive(false, None), archive(true, None)].concat();
                vec![archive(false, None), archive(true, None), concatenated, archive_with_far_repeats()]
            }
            Self::Entries => vec![ENTRIES_SEED.to_vec()],
            Self::Recovery => vec![archive(false, ParityShare::new(100))],
            Self::Method => registry::all().map(method_seed).collect(),
            Self::MediaHeaders => media_seeds(),
            Self::Jpeg => picture_seeds(),
            Self::Streams => stream_seeds(),
            Self::Compress => {
                vec![write_foreign(Format::Stream(Compression::Compress), &[(Entry::default(), &text.repeat(9))])]
            }
            Self::Tar => [vec![write_foreign(Format::Tar(None), &entries(text))], sparse_tars()].concat(),
            Self::Zip => {
                let plain = write_foreign(Format::Zip, &[(Entry { path: b"a".to_vec(), ..Entry::default() }, text)]);
                [vec![plain], encrypted_zips(text)].concat()
            }
            Self::SevenZip => sevenz_seeds(text),
            Self::Lz4 => lz4_seeds(text),
        }
    }
}

/// The input is a path, and then a pattern on each further line.
fn match_patterns(input: &[u8]) -> bool {
    let mut lines = input.split(|&byte| byte == b'\n');
    let path = lines.next().unwrap_or_default();
    ExcludePatterns::new(lines.clone()).matches(path, path, true) & OnlyPatterns::new(lines).includes(path)
}

#[test]
fn every_target_accepts_its_seeds() {
    for target in FuzzTarget::all() {
        let seeds = target.seeds();
        let refused = seeds.iter().position(|seed| !target.run(seed));
        assert!(!seeds.is_empty() && refused.is_none(), "{} refuses seed {refused:?}", target.name());
    }
}
