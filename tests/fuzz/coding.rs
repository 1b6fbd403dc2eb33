//! Fuzz targets for codecs, coded blocks, method strings and media headers, and seeds for them.
//!
//! An input for a codec starts with a header: one byte that picks the codec, a u32 for each of its parameters,
//! and the decoded length as a u16. Values out of range wrap around, so that every header is usable.

use super::{FLOATS, PICTURE, PROSE, RECORDS, RESOURCES, SAMPLES, SOUND};
use crate::codec::{Args, Buffer, DataKind, Family, Role, Scratch, Spec, Values, registry};
use crate::method::{Chain, ContentDetector, Level, Method, Outline, Workspace, decode_block, encode_block};

const PACKED: &[u8] = include_bytes!("../../corpus/packed.bin");
const PHOTOS: &[u8] = include_bytes!("../../corpus/photos.jpg");
const TABLES: &[u8] = include_bytes!("../../corpus/export.txt");

/// The longest data for a slow codec. More would only make it slower.
const SHORT_LEN: usize = 4096;
/// Pieces of this length hold one or two of the arrays in the sample of floats.
const FLOATS_SEED_LEN: usize = 1600;
/// This much of the sample of deflate streams holds its PNG files and its gzip file.
const PACKED_SEED_LEN: usize = 2619;
/// This much of the sample of JPEG files holds the small ones.
const PHOTOS_SEED_LEN: usize = 3000;
/// The levels from this one up are too slow to fuzz.
const FIRST_SLOW_LEVEL: u8 = 8;

pub(super) fn codecs_of(family: Family) -> Vec<&'static Spec> {
    registry::all().filter(|spec| spec.family == family).collect()
}

fn bounds(values: Values) -> (u32, u32) {
    match values {
        Values::Range(min, max) => (min, max),
        Values::Choice(words) => (0, words.len() as u32 - 1),
    }
}

/// Long enough for several segments, lanes and tables, where the codecs are quick.
fn len_limit(family: Family) -> usize {
    if matches!(family, Family::Context | Family::Media) { SHORT_LEN } else { 1 << 16 }
}

/// Reads the header after its first byte. Returns the parameters, the length and the rest of the input.
fn read_params_and_len<'a>(spec: &'static Spec, mut rest: &'a [u8]) -> Option<(Args, usize, &'a [u8])> {
    let mut args = Args::defaults(spec);
    for param in spec.params {
        let (min, max) = bounds(param.values);
        let (value, after_value) = rest.split_first_chunk()?;
        rest = after_value;
        args = args.with(param.name, min + u32::from_le_bytes(*value) % (max - min + 1))?;
    }
    let (len, rest) = rest.split_first_chunk()?;
    Some((args, usize::from(u16::from_le_bytes(*len)) % len_limit(spec.family), rest))
}

fn write_seed_header(index: usize, args: &Args, len: usize) -> Buffer {
    let mut seed = Buffer::new();
    seed.push(index as u8);
    for (param, value) in args.spec().params.iter().zip(args.values()) {
        seed.extend_from_slice(&(value - bounds(param.values).0).to_le_bytes());
    }
    seed.extend_from_slice(&(len as u16).to_le_bytes());
    seed
}

/// Decodes the stream that follows the header. The first byte is an index into the family.
pub(super) fn decode(family: Family, input: &[u8]) -> Option<()> {
    let (&index, rest) = input.split_first()?;
    let (args, len, stream) = read_params_and_len(codecs_of(family).get(usize::from(index))?, rest)?;
    args.build().ok()?.decode(stream, &mut vec![0; len], &mut Scratch::new()).ok()
}

/// Repeats `pattern` to `len` bytes. Each repeat is raised by an amount that the last byte sets, so that the
/// repeats need not be exact.
fn repeat_with_drift(pattern: &[u8], len: usize) -> Vec<u8> {
    let drift = pattern.last().map_or(0, |&last| usize::from(last));
    let byte = |(at, byte): (usize, &u8)| byte.wrapping_add((at / pattern.len() * drift / 8) as u8);
    pattern.iter().cycle().take(len).enumerate().map(byte).collect()
}

/// Encodes and decodes the pattern that follows the header. The first byte is an index into all codecs, followed
/// by the levels.
pub(super) fn round_trip(input: &[u8]) -> Option<()> {
    let (&index, rest) = input.split_first()?;
    let Some(spec) = registry::all().nth(index.into()) else {
        let level =
            Level::new(index - registry::all().count() as u8).filter(|level| level.number() < FIRST_SLOW_LEVEL)?;
        let (len, pattern) = rest.split_first_chunk()?;
        check_blocks(
            &Method::Level(level),
            [&repeat_with_drift(pattern, 2 * usize::from(u16::from_le_bytes(*len)))[..]],
        );
        return Some(());
    };
    let (args, len, pattern) = read_params_and_len(spec, rest)?;
    let codec = args.build().ok()?;
    let content = repeat_with_drift(pattern, len);
    let mut coded = Buffer::new();
    let mut decoded = vec![0; content.len()];
    let mut scratch = Scratch::new();
    // Declining is no fault.
    if codec.encode(&content, &mut coded, &mut scratch).is_ok() {
        codec.decode(&coded, &mut decoded, &mut scratch).unwrap();
        assert!(decoded == content, "{args}");
    }
    Some(())
}

pub(super) fn round_trip_seeds() -> Vec<Vec<u8>> {
    let codecs = registry::all().enumerate().flat_map(|(index, spec)| {
        let patterns =
            if spec.role == Role::Media { media_seeds() } else { vec![SAMPLES[index % SAMPLES.len()][..400].to_vec()] };
        let setup = write_seed_header(index, &Args::defaults(spec), 1400);
        patterns.into_iter().map(move |pattern| [&setup[..], &pattern].concat())
    });
    let level = |number: usize| {
        [&[(registry::all().count() + number) as u8, 0, 8], &SAMPLES[number % SAMPLES.len()][..960]].concat()
    };
    codecs.chain((1..FIRST_SLOW_LEVEL.into()).map(level)).collect()
}

/// Codes one file's blocks, and checks that each comes back.
fn check_blocks<'a>(method: &Method, blocks: impl IntoIterator<Item = &'a [u8]>) {
    let mut detector = ContentDetector::new(method);
    let mut workspace = Workspace::default();
    for (at, block) in blocks.into_iter().filter(|block| !block.is_empty()).enumerate() {
        let file_starts: &[usize] = if at == 0 { &[0] } else { &[] };
        let regions = detector.scan(block, file_starts);
        let mut coded = Buffer::new();
        if encode_block(method, block, &regions, &mut coded, &mut workspace).outline.is_some() {
            let mut decoded = vec![0; block.len()];
            decode_block(&Outline::read(&coded, block.len()).unwrap(), &coded, &mut decoded, &mut workspace).unwrap();
            assert!(decoded == block, "{method}");
        }
    }
}

/// Finds and unpacks the streams in `input`, which the first byte cuts into two blocks, and checks that they come back.
pub(super) fn unpack_streams(input: &[u8]) -> Option<()> {
    let (&share, content) = input.split_first()?;
    let (first, second) = content.split_at(content.len() * usize::from(share) / 256);
    check_blocks(&Method::Chain("unpack+lzb".parse().unwrap()), [first, second]);
    Some(())
}

pub(super) fn stream_seeds() -> Vec<Vec<u8>> {
    [0, 100].map(|share| [&[share], &PACKED[..PACKED_SEED_LEN]].concat()).to_vec()
}

/// Finds and codes the JPEG pictures in `input`, which the first byte cuts into two blocks, and checks that they come back.
pub(super) fn code_pictures(input: &[u8]) -> Option<()> {
    let (&share, content) = input.split_first()?;
    let (first, second) = content.split_at(content.len() * usize::from(share) / 256);
    check_blocks(&Method::Chain("jpeg".parse().unwrap()), [first, second]);
    Some(())
}

pub(super) fn picture_seeds() -> Vec<Vec<u8>> {
    [0, 170].map(|share| [&[share], &PHOTOS[..PHOTOS_SEED_LEN]].concat()).to_vec()
}

/// Valid streams of one codec, under its defaults and under several values of each parameter.
pub(super) fn codec_seeds((index, spec): (usize, &'static Spec)) -> Vec<Vec<u8>> {
    let defaults = Args::defaults(spec);
    // Without a header, a media codec needs a geometry to take a slice of a sample.
    let shaped = defaults
        .clone()
        .with("width", 16)
        .map(|args| args.clone().with("height", 5).unwrap_or(args))
        .or(defaults.clone().with("channels", 2))
        .filter(|_| spec.role == Role::Media);
    let mut variants = vec![defaults.clone()];
    for param in spec.params {
        let (min, max) = bounds(param.values);
        let values = (min..=max.min(min + 3)).chain([max]);
        variants.extend(values.filter_map(|value| shaped.clone().unwrap_or(defaults.clone()).with(param.name, value)));
    }
    let seed = |(args, sample): (&Args, &[u8])| {
        let mut seed = write_seed_header(index, args, sample.len());
        args.build().ok()?.encode(sample, &mut seed, &mut Scratch::new()).ok().map(|()| seed.to_vec())
    };
    let media = media_seeds();
    let whole =
        media.iter().map(Vec::as_slice).chain(SAMPLES.map(|sample| &sample[..2400])).map(|sample| (&defaults, sample));
    let slices = variants.iter().zip(SAMPLES.into_iter().cycle()).map(|(args, sample)| (args, &sample[600..1080]));
    let long = (len_limit(spec.family) > SHORT_LEN).then(|| (&defaults, &PROSE[..17_000]));
    // `columns` passes all other samples on as they are.
    let tables = variants
        .iter()
        .filter(|_| spec.name == "columns")
        .flat_map(|args| [(args, &TABLES[..16_000]), (args, &TABLES[TABLES.len() - 9000..])]);
    let arrays = if spec.suits == DataKind::Floats { FLOATS } else { &[] };
    let arrays = variants.iter().cycle().zip(arrays.chunks(FLOATS_SEED_LEN));
    let streams = (spec.name == "unpack").then(|| (&defaults, &PACKED[..PACKED_SEED_LEN]));
    let pictures = variants.iter().filter(|_| spec.name == "jpeg").map(|args| (args, &PHOTOS[..PHOTOS_SEED_LEN]));
    whole
        .chain(pictures)
        .chain(slices)
        .chain(long)
        .chain(tables)
        .chain(arrays)
        .chain(streams)
        .filter_map(seed)
        .collect()
}

pub(super) fn decode_outline(input: &[u8]) -> Option<()> {
    let (len, coded) = input.split_first_chunk()?;
    let mut output = vec![0; usize::from(u16::from_le_bytes(*len)) % SHORT_LEN];
    let outline =
        Outline::read(coded, output.len()).ok().filter(|outline| outline.decode_memory() as u64 <= RESOURCES.memory)?;
    decode_block(&outline, coded, &mut output, &mut Workspace::default()).ok()
}

pub(super) fn outline_seed(chain: &str) -> Vec<u8> {
    let method = Method::Chain(chain.parse().unwrap());
    let streams = if chain.starts_with("unpack") { &PACKED[..PACKED_SEED_LEN] } else { &SOUND[..900] };
    let block = [streams, &RECORDS[..900]].concat();
    let regions = ContentDetector::new(&method).scan(&block, &[0]);
    let mut seed = Buffer::new();
    seed.extend_from_slice(&(block.len() as u16).to_le_bytes());
    encode_block(&method, &block, &regions, &mut seed, &mut Workspace::default());
    seed.to_vec()
}

pub(super) fn parse_method(input: &[u8]) -> Option<()> {
    let chain: Chain = str::from_utf8(input).ok()?.parse().ok()?;
    assert_eq!(chain.to_string().parse().as_ref(), Ok(&chain));
    Some(())
}

pub(super) fn method_seed(spec: &Spec) -> Vec<u8> {
    let settings: Vec<_> =
        spec.params.iter().map(|param| format!(":{}={}", param.name, param.spell(param.default))).collect();
    format!("delta+{}{}", spec.name, settings.concat()).into()
}

/// Whatever a header claims, the file comes back, in one block and in several.
pub(super) fn code_media(input: &[u8]) -> bool {
    for (chain, block_len) in
        [("audio", 1 << 16), ("image:predictor=median", 300), ("bilevel:mode=mmr", 1 << 16), ("video", 700)]
    {
        check_blocks(&Method::Chain(chain.parse().unwrap()), input.chunks(block_len).take(4));
    }
    crate::method::media_kind(input).is_some()
}

/// A small file of each media format: WAV, AIFF, four kinds of Netpbm, BMP at three depths, and three kinds of Y4M.
pub(super) fn media_seeds() -> Vec<Vec<u8>> {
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
    let clips = [("W17 H18", 468), ("W9 H5 C444p10", 270), ("W33 H32 Cmono", 1056)].map(|(tags, frame_len)| {
        let frames = [0, 3, 0].map(|offset| [b"FRAME\n", &PICTURE[13 + offset..][..frame_len]].concat());
        [format!("YUV4MPEG2 {tags}\n").into_bytes(), frames.concat()].concat()
    });
    headers.map(|header| [&header[..], &PICTURE[13..269]].concat()).into_iter().chain(clips).collect()
}
