//! What the fuzzer runs: every decoder and parser of our own, and inputs to start from.
//!
//! The library includes this file for tests and for fuzzing, because it needs the inner layers.

use std::io::Write;
use std::sync::{Arc, Mutex};

use crate::archive::{
    Depth, Entry, EventSource, Kind, Meta, Owner, PackOptions, Packer, Resources, Shape, SquashPacker, Timestamp,
    Tolerance, UnpackOptions, Unpacker, Xattr,
};
use crate::codec::{Args, Buffer, Family, Role, Scratch, Spec, Values, registry};
use crate::container::recovery::{Share, assess};
use crate::container::{ArchiveFlags, ArchiveHeader, FrameFlags, FrameHeader, FrameKind, FrameWriter, Input, Storage};
use crate::foreign::{self, Compression, Format, Layers, ReadOptions};
use crate::method::{Chain, Method, Outline, Scout, Workspace, decode_block, encode_block};

const RESOURCES: Resources = Resources { threads: 1, memory: 16 << 20 };
/// Longer outputs would only make the slow codecs slower.
const MAX_OUTPUT_LEN: usize = 4096;
const SAMPLES: [&[u8]; 6] = [
    include_bytes!("../../corpus/prose.txt"),
    include_bytes!("../../corpus/records.bin"),
    include_bytes!("../../corpus/code.bin"),
    include_bytes!("../../corpus/sound.wav"),
    include_bytes!("../../corpus/picture.ppm"),
    include_bytes!("../../corpus/page.pbm"),
];

#[derive(Clone, Copy, Debug)]
pub enum Target {
    /// The decoders of one family, under any parameters.
    Codecs(Family),
    Outline,
    Container,
    Entries,
    Recovery,
    Method,
    MediaHeaders,
    Compress,
    Tar,
}

impl Target {
    pub fn all() -> impl Iterator<Item = Self> {
        let mut families: Vec<_> = registry::all().map(|spec| spec.family).collect();
        families.dedup();
        families.retain(|family| !matches!(family, Family::Plain | Family::Library));
        let parsers = [
            Self::Outline,
            Self::Container,
            Self::Entries,
            Self::Recovery,
            Self::Method,
            Self::MediaHeaders,
            Self::Compress,
            Self::Tar,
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
            Self::Outline => decode_outline(input).is_some(),
            Self::Container => read_every_way(input),
            Self::Entries => read_every_way(&around_entries(input)),
            Self::Recovery => assess(&storage(input)).is_ok(),
            Self::Method => parse_method(input).is_some(),
            Self::MediaHeaders => code_media(input),
            Self::Compress | Self::Tar => read_foreign(input).is_some(),
        }
    }

    pub fn seeds(self) -> Vec<Vec<u8>> {
        let text = &SAMPLES[0][..600];
        match self {
            Self::Codecs(family) => members(family).into_iter().enumerate().flat_map(codec_seeds).collect(),
            Self::Outline => ["canonical", "delta:stride=16+lzb+canonical", "audio"].map(outline_seed).to_vec(),
            Self::Container => {
                vec![archive(false, None), archive(true, None), [archive(false, None), archive(true, None)].concat()]
            }
            Self::Entries => vec![ENTRIES_SEED.to_vec()],
            Self::Recovery => vec![archive(false, Share::new(100))],
            Self::Method => registry::all().map(method_seed).collect(),
            Self::MediaHeaders => media_seeds(),
            Self::Compress => {
                vec![write_foreign(Format::Stream(Compression::Compress), &[(Entry::default(), &text.repeat(9))])]
            }
            Self::Tar => [vec![write_foreign(Format::Tar(None), &entries(text))], sparse_tars()].concat(),
        }
    }
}

fn members(family: Family) -> Vec<&'static Spec> {
    registry::all().filter(|spec| spec.family == family).collect()
}

fn bounds(values: Values) -> (u32, u32) {
    match values {
        Values::Range(min, max) => (min, max),
        Values::Choice(words) => (0, words.len() as u32 - 1),
    }
}

/// The input is the codec's place in its family, a u32 for each parameter, the output's length as
/// a u16, and the stream.
fn decode(family: Family, input: &[u8]) -> Option<()> {
    let (&place, mut rest) = input.split_first()?;
    let mut args = Args::defaults(members(family).get(usize::from(place))?);
    for param in args.spec().params {
        let ((min, max), value);
        ((min, max), (value, rest)) = (bounds(param.values), rest.split_first_chunk()?);
        args = args.with(param.name, min + u32::from_le_bytes(*value) % (max - min + 1))?;
    }
    let (len, stream) = rest.split_first_chunk()?;
    let mut output = vec![0; usize::from(u16::from_le_bytes(*len)) % MAX_OUTPUT_LEN];
    args.build().ok()?.decode(stream, &mut output, &mut Scratch::new()).ok()
}

fn codec_seeds((place, spec): (usize, &'static Spec)) -> Vec<Vec<u8>> {
    let defaults = Args::defaults(spec);
    // Without a header, a media codec needs a geometry to take a slice of a sample.
    let shaped = defaults
        .clone()
        .with("width", 16)
        .or(defaults.clone().with("channels", 2))
        .filter(|_| spec.role == Role::Media);
    let mut variants = vec![defaults.clone()];
    for param in spec.params {
        let (min, max) = bounds(param.values);
        let values = (min..=max.min(min + 3)).chain([max]);
        variants.extend(values.filter_map(|value| shaped.clone().unwrap_or(defaults.clone()).with(param.name, value)));
    }
    let seed = |(args, sample): (&Args, &[u8])| {
        let mut seed = Buffer::new();
        seed.push(place as u8);
        for (param, value) in spec.params.iter().zip(args.values()) {
            seed.extend_from_slice(&(value - bounds(param.values).0).to_le_bytes());
        }
        seed.extend_from_slice(&(sample.len() as u16).to_le_bytes());
        args.build().ok()?.encode(sample, &mut seed, &mut Scratch::new()).ok().map(|()| seed.to_vec())
    };
    let media = media_seeds();
    let whole =
        media.iter().map(Vec::as_slice).chain(SAMPLES.map(|sample| &sample[..2400])).map(|sample| (&defaults, sample));
    let slices = variants.iter().zip(SAMPLES.into_iter().cycle()).map(|(args, sample)| (args, &sample[600..1080]));
    whole.chain(slices).filter_map(seed).collect()
}

fn decode_outline(input: &[u8]) -> Option<()> {
    let (len, coded) = input.split_first_chunk()?;
    let mut output = vec![0; usize::from(u16::from_le_bytes(*len)) % MAX_OUTPUT_LEN];
    let outline =
        Outline::read(coded, output.len()).ok().filter(|outline| outline.decode_memory() as u64 <= RESOURCES.memory)?;
    decode_block(&outline, coded, &mut output, &mut Workspace::default()).ok()
}

fn outline_seed(chain: &str) -> Vec<u8> {
    let (method, block) = (Method::Chain(chain.parse().unwrap()), [&SAMPLES[3][..900], &SAMPLES[1][..900]].concat());
    let (survey, mut seed) = (Scout::new(&method).survey(&block, &[0]), Buffer::new());
    seed.extend_from_slice(&(block.len() as u16).to_le_bytes());
    encode_block(&method, &block, &survey, &mut seed, &mut Workspace::default());
    seed.to_vec()
}

fn storage(bytes: &[u8]) -> Arc<dyn Storage> {
    Arc::new(Mutex::new(bytes.to_vec()))
}

fn spool() -> std::io::Result<Arc<dyn Storage>> {
    Ok(storage(&[]))
}

/// A reference can repeat a block without end, so only so many events are asked for.
fn drain(events: &mut dyn EventSource) -> Option<()> {
    for _ in 0..2000 {
        if events.next_event().ok()?.is_none() {
            break;
        }
    }
    Some(())
}

fn read_every_way(archive: &[u8]) -> bool {
    let seekable = || Input::Seekable(storage(archive));
    let ways = [
        (Input::Pipe(Box::new(std::io::Cursor::new(archive.to_vec()))), Depth::Content, Tolerance::Strict),
        (seekable(), Depth::Methods, Tolerance::Strict),
        (seekable(), Depth::Content, Tolerance::Salvage),
    ];
    let read = |(input, depth, tolerance)| {
        let resources = Resources { memory: 7 << 20, ..RESOURCES };
        drain(
            &mut Unpacker::new(input, UnpackOptions { tolerance, ..UnpackOptions::new(depth, resources, spool) })
                .ok()?,
        )
    };
    ways.map(read).iter().all(Option::is_some)
}

/// A file with every field and every kind of stretch, a link, a device, and a record to skip.
const ENTRIES_SEED: &[u8] = b"\x08\x01\x00\x01a\x2f\x7f\x02\x02\x04\x04\x01\x02\x01u\x01g\x01\x01n\x01v\
                              \x10\x08\x11\x09\x12\x02\x00\x00\x01\x18\x03\x01\x01b\x01a\x10\x80\x01?\x06\x00\x01c\x01\x05\x00";

/// An archive with `entries` as its frame of entries, and a block of the length that they state.
fn around_entries(entries: &[u8]) -> Vec<u8> {
    let mut writer = FrameWriter::new(Vec::new(), ArchiveHeader { flags: ArchiveFlags::REFERENCES, recovery: None });
    let block = vec![7; entries.first().map_or(0, |&len| len.into())];
    for (kind, mut payload) in [(FrameKind::ENTRIES, entries.to_vec()), (FrameKind::DATA, block)] {
        if !payload.is_empty() {
            writer.write(FrameHeader::seal_plain(kind, FrameFlags::empty(), &mut payload), &payload).unwrap();
        }
    }
    writer.finish().unwrap().0
}

fn entries(content: &[u8]) -> Vec<(Entry, &[u8])> {
    let meta = Meta {
        mode: Some(0o640),
        modified: Some(Timestamp { seconds: -5, nanos: 7 }),
        changed: None,
        owner: Some(Arc::new(Owner { uid: 1 << 30, gid: 2, user: b"user".into(), group: b"group".into() })),
        xattrs: vec![Xattr { name: b"user.a=".into(), value: b"b".into() }],
    };
    let kinds =
        [Kind::Directory, Kind::File, Kind::Symlink(vec![b'l'; 120]), Kind::File, Kind::HardLink(b"d/1".into())];
    let entry = |(at, kind)| (Entry { path: format!("d/{at}").into(), kind, meta: meta.clone() }, content);
    kinds.into_iter().enumerate().map(entry).collect()
}

fn add_all(packer: &mut dyn Packer, entries: &[(Entry, &[u8])]) {
    for (entry, content) in entries {
        let mut content = *content;
        packer.add(entry, (entry.kind == Kind::File).then_some(&mut content)).unwrap();
    }
}

fn archive(dedup: bool, recovery: Option<Share>) -> Vec<u8> {
    let options = PackOptions::new(Method::Chain("rle".parse().unwrap()), RESOURCES, Shape::Tree);
    let options = PackOptions { dedup, recovery, block_len: 128, expected_len: Some(600), ..options };
    let mut packer = SquashPacker::new(Vec::new(), &options);
    add_all(&mut packer, &entries(&SAMPLES[5][400..700]));
    packer.into_output().unwrap().0
}

fn parse_method(input: &[u8]) -> Option<()> {
    let chain: Chain = str::from_utf8(input).ok()?.parse().ok()?;
    assert_eq!(chain.to_string().parse().as_ref(), Ok(&chain));
    Some(())
}

fn method_seed(spec: &Spec) -> Vec<u8> {
    let settings: Vec<_> =
        spec.params.iter().map(|param| format!(":{}={}", param.name, param.spell(param.default))).collect();
    format!("delta+{}{}", spec.name, settings.concat()).into()
}

/// Whatever a header claims, the file comes back, in one block and in several.
fn code_media(input: &[u8]) -> bool {
    for (chain, block_len) in [("audio", 1 << 16), ("image:predictor=median", 300), ("bilevel:mode=mmr", 1 << 16)] {
        let method = Method::Chain(chain.parse().unwrap());
        let (mut scout, mut workspace) = (Scout::new(&method), Workspace::default());
        for (at, block) in input.chunks(block_len).take(4).enumerate() {
            let (survey, mut coded) = (scout.survey(block, &[0][..usize::from(at == 0)]), Buffer::new());
            if encode_block(&method, block, &survey, &mut coded, &mut workspace).outline.is_some() {
                let mut decoded = vec![0; block.len()];
                decode_block(&Outline::read(&coded, block.len()).unwrap(), &coded, &mut decoded, &mut workspace)
                    .unwrap();
                assert!(decoded == block);
            }
        }
    }
    crate::method::media_kind(input).is_some()
}

fn media_seeds() -> Vec<Vec<u8>> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let bmp = |bits: u32, palette: &[u8]| {
        [b"BM", &words(&[0, 0, 54 + palette.len() as u32, 40, 8, 8, 1 | bits << 16, 0, 0, 0, 0, 0, 0])[..], palette]
            .concat()
    };
    let headers = [
        [b"RIFF", &words(&[292])[..], b"WAVEfmt ", &words(&[16, 1 | 2 << 16, 8000, 32000, 4 | 16 << 16]), b"data", &words(&[256])].concat(),
        b"FORM\0\0\x01\x2eAIFFCOMM\0\0\0\x12\0\x01\0\0\0\x80\0\x10\x40\x0b\xfa\0\0\0\0\0\0\0SSND\0\0\x01\x08\0\0\0\0\0\0\0\0".to_vec(),
        b"P6\n# note\n8 8\n255\n".to_vec(),
        b"P5 8 16 65535 ".to_vec(),
        b"P4\n64 32\n".to_vec(),
        b"P7\nWIDTH 8\nHEIGHT 8\nDEPTH 4\nMAXVAL 255\nTUPLTYPE RGB_ALPHA\nENDHDR\n".to_vec(),
        bmp(24, &[]),
        bmp(1, &words(&[0, 0xff_ffff])),
        bmp(8, &words(&(0..256).map(|grey| (grey ^ 1) * 0x01_0101).collect::<Vec<_>>())),
    ];
    headers.map(|header| [&header[..], &SAMPLES[4][13..269]].concat()).to_vec()
}

/// Only `.Z` and tar: the other formats are parsed by libraries.
fn read_foreign(input: &[u8]) -> Option<()> {
    use foreign::Outer::{Compressed, Tar};
    let outer =
        if input.starts_with(&crate::codec::dictionary::unix::MAGIC) { Compressed(Compression::Compress) } else { Tar };
    let (depth, layers, resources) = (Depth::Content, Layers::All, RESOURCES);
    let options = ReadOptions {
        depth,
        tolerance: Tolerance::Strict,
        is_named_tar: true,
        layers,
        resources,
        selector: None,
        name_encoding: None,
        make_spool: spool,
    };
    drain(&mut *foreign::open(outer, Input::Seekable(storage(input)), options).ok()?.1)
}

fn write_foreign(format: Format, entries: &[(Entry, &[u8])]) -> Vec<u8> {
    let written = Arc::new(Mutex::new(Vec::new()));
    let output = crate::container::StorageCursor::new(written.clone(), 0);
    let mut packer =
        foreign::packer(format, output, crate::method::Level::new(1), || jiff::tz::TimeZone::UTC, RESOURCES)
            .unwrap()
            .unwrap();
    add_all(&mut *packer, entries);
    packer.finish().unwrap();
    written.lock().unwrap().clone()
}

/// A file with holes in GNU's old form and in the three pax forms.
fn sparse_tars() -> Vec<Vec<u8>> {
    let tar = |records: &[(&str, &str)], mut header: tar::Header, content: &[u8]| {
        let mut builder = tar::Builder::new(Vec::new());
        builder.append_pax_extensions(records.iter().map(|(key, value)| (*key, value.as_bytes()))).unwrap();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, "sparse", content).unwrap();
        builder.into_inner().unwrap()
    };
    let mut old = tar::Header::new_gnu();
    old.set_entry_type(tar::EntryType::GNUSparse);
    let gnu = old.as_gnu_mut().unwrap();
    gnu.set_real_size(900);
    gnu.sparse[0].set_offset(500);
    gnu.sparse[0].set_length(4);
    let (size, mut map) = (("GNU.sparse.size", "900"), vec![0; 516]);
    (&mut map[..]).write_all(b"1\n500\n4\n").unwrap();
    vec![
        tar(&[], old, b"data"),
        tar(&[size, ("GNU.sparse.offset", "500"), ("GNU.sparse.numbytes", "4")], tar::Header::new_ustar(), b"data"),
        tar(&[size, ("GNU.sparse.map", "500,4")], tar::Header::new_ustar(), b"data"),
        tar(&[("GNU.sparse.major", "1"), ("GNU.sparse.realsize", "900")], tar::Header::new_ustar(), &map),
    ]
}

#[test]
fn every_target_accepts_its_seeds() {
    for target in Target::all() {
        let seeds = target.seeds();
        let refused = seeds.iter().position(|seed| !target.run(seed));
        assert!(!seeds.is_empty() && refused.is_none(), "{} refuses seed {refused:?}", target.name());
    }
}
