//! Sample data for tests. Text and tables come from `corpus/`, and the other kinds are generated from a seed.

use super::Rng;
use crate::codec::DataKind;
use crate::codec::packed::unpack::test_files;

pub(crate) const PROSE: &[u8] = include_bytes!("../../../corpus/prose.txt");
pub(crate) const SOURCE: &[u8] = include_bytes!("../../../corpus/source.c");
pub(crate) const LOG: &[u8] = include_bytes!("../../../corpus/server.log");
pub(crate) const TABLE: &[u8] = include_bytes!("../../../corpus/table.csv");
pub(crate) const RECORDS: &[u8] = include_bytes!("../../../corpus/records.bin");

/// Returns about `len` bytes of the given kind.
pub(crate) fn of(kind: DataKind, len: usize) -> Vec<u8> {
    let mut rng = Rng::new(7);
    match kind {
        DataKind::Any | DataKind::Text => PROSE.iter().copied().cycle().take(len).collect(),
        DataKind::Table => TABLE.iter().copied().cycle().take(len).collect(),
        DataKind::Runs => generate(len, |bytes| {
            bytes.resize(bytes.len() + rng.below(60), 0);
            bytes.resize(bytes.len() + rng.below(6), rng.next() as u8);
        }),
        DataKind::Repeats => rng.bytes(len / 8 + 1).repeat(8),
        DataKind::Signal => (0..len).map(|at| (triangle_wave(at, 400, 200) + rng.below(3)) as u8).collect(),
        DataKind::Executable => generate(len, |bytes| {
            // A move, an xor, and a relative call to one of eight functions.
            bytes.extend_from_slice(&[0x48, 0x89, 0xc0 + rng.below(4) as u8, 0x31, 0xc0, 0xe8]);
            let target = rng.below(8) as i32 * 320;
            bytes.extend_from_slice(&(target - bytes.len() as i32 - 4).to_le_bytes());
        }),
        DataKind::Arm64 => {
            generate(len, |bytes| bytes.extend(arm64_instruction(bytes.len() as u32, &mut rng).to_le_bytes()))
        }
        DataKind::Floats => floats(len, &mut rng),
        DataKind::Deflated => test_files::gzip(&of(DataKind::Text, len / 2).repeat(2), 1),
        DataKind::Jpeg => crate::codec::packed::jpeg::test_files::sample(len),
        DataKind::Audio => wav(len / 4, &mut rng),
        DataKind::Image => ppm((len / 3).isqrt(), &mut rng),
        DataKind::Bilevel => pbm((len * 8).isqrt()),
        DataKind::Video => y4m(len, &mut rng),
    }
}

/// Returns text, tables, runs and noise in turns, so that the statistics drift.
pub(crate) fn mixed(len: usize) -> Vec<u8> {
    let mut rng = Rng::new(8);
    let runs = of(DataKind::Runs, 20_000);
    let noise = rng.bytes(20_000);
    generate(len, |bytes| {
        let source = [PROSE, SOURCE, LOG, TABLE, RECORDS, &runs, &noise][rng.below(7)];
        let piece = &source[rng.below(source.len())..];
        bytes.extend_from_slice(&piece[..piece.len().min(len / 12 + 1)]);
    })
}

/// Calls `extend` until it has produced `len` bytes.
fn generate(len: usize, mut extend: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut bytes = Vec::new();
    while bytes.len() < len {
        extend(&mut bytes);
    }
    bytes.truncate(len);
    bytes
}

/// Returns an instruction for position `at`: a call to one of eight functions, the address of one of two pages,
/// a load, or a move between registers.
fn arm64_instruction(at: u32, rng: &mut Rng) -> u32 {
    const BL: u32 = 0x9400_0000;
    const ADRP: u32 = 0x9000_0000;
    const LDR: u32 = 0xf940_0000;
    const MOV: u32 = 0xaa00_03e0;
    let choice = rng.below(8) as u32;
    match rng.below(4) {
        0 => BL | (choice * 80).wrapping_sub(at / 4) & 0x03ff_ffff,
        1 => {
            let pages = (1000 + choice % 2 * 10).wrapping_sub(at / 4096);
            ADRP | (pages & 3) << 29 | (pages >> 2 & 0x7_ffff) << 5
        }
        2 => LDR | choice << 10 | rng.below(4) as u32,
        _ => MOV | choice << 16 | rng.below(4) as u32,
    }
}

/// Returns a random number from a nearly normal distribution, with a mean of 0 and a deviation of 1.
pub(crate) fn bell(rng: &mut Rng) -> f64 {
    let sum: f64 = (0..3).map(|_| rng.next() as f64 / u64::MAX as f64).sum();
    2.0 * sum - 3.0
}

/// Returns bf16 weights, and then a smooth series of f32.
fn floats(len: usize, rng: &mut Rng) -> Vec<u8> {
    generate(len, |bytes| {
        if bytes.len() < len / 2 {
            bytes.extend_from_slice(&(bell(rng) as f32).to_le_bytes()[2..]);
        } else {
            let value = triangle_wave(bytes.len(), 4000, 2000) as f64 / 7.0 + bell(rng) / 100.0;
            bytes.extend_from_slice(&(value as f32).to_le_bytes());
        }
    })
}

/// Returns the value at `at` of a triangle wave that swings between 0 and `height`.
fn triangle_wave(at: usize, period: usize, height: usize) -> usize {
    (at % period).abs_diff(period / 2) * height / (period / 2)
}

/// Returns a 16-bit stereo WAV file of two noisy tones. The right channel follows the left.
fn wav(frames: usize, rng: &mut Rng) -> Vec<u8> {
    let data_len = frames as u32 * 4;
    let mut bytes = [b"RIFF", &(36 + data_len).to_le_bytes()[..], b"WAVEfmt "].concat();
    const SAMPLE_RATE: u32 = 44_100;
    let header_words = [
        16,          // The length of the format chunk.
        1 | 2 << 16, // PCM, in two channels.
        SAMPLE_RATE,
        SAMPLE_RATE * 4, // Bytes per second.
        4 | 16 << 16,    // Bytes per frame, and bits per sample.
        u32::from_le_bytes(*b"data"),
        data_len,
    ];
    for word in header_words {
        bytes.extend_from_slice(&word.to_le_bytes());
    }
    for at in 0..frames {
        let left = (triangle_wave(at, 200, 8000) + triangle_wave(at, 74, 2000) + rng.below(8)) as i16 - 5000;
        let right = left / 2 + rng.below(8) as i16;
        bytes.extend_from_slice(&left.to_le_bytes());
        bytes.extend_from_slice(&right.to_le_bytes());
    }
    bytes
}

/// Returns a square colour picture of smooth, slightly noisy stripes, as a PPM file.
fn ppm(side: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = format!("P6\n{side} {side}\n255\n").into_bytes();
    for (x, y) in (0..side * side).map(|at| (at % side, at / side)) {
        let light = triangle_wave(x + y, 90, 120) + triangle_wave(y, 50, 60);
        bytes.extend([0, 20, 45].map(|tint| (light + tint + rng.below(3)) as u8));
    }
    bytes
}

/// Returns a square black-and-white picture of a grid of discs, as a PBM file.
fn pbm(side: usize) -> Vec<u8> {
    let mut bytes = format!("P4\n{side} {side}\n").into_bytes();
    let in_disc =
        |x: usize, y: usize| x < side && triangle_wave(x, 70, 35).pow(2) + triangle_wave(y, 60, 30).pow(2) < 400;
    for y in 0..side {
        let row = (0..side).step_by(8);
        bytes.extend(row.map(|left| (left..left + 8).fold(0, |byte, x| byte << 1 | u8::from(in_disc(x, y)))));
    }
    bytes
}

/// Returns a grey clip in which a slope with a fine random texture slides by, under a little noise, as a Y4M file.
fn y4m(len: usize, rng: &mut Rng) -> Vec<u8> {
    const FRAMES: usize = 5;
    let side = (len / FRAMES).isqrt().max(1);
    let texture = rng.bytes((side + 2 * FRAMES).pow(2));
    let mut bytes = format!("YUV4MPEG2 W{side} H{side} F25:1 Cmono\n").into_bytes();
    for frame in 0..FRAMES {
        bytes.extend_from_slice(b"FRAME\n");
        for (x, y) in (0..side * side).map(|at| (at % side + 2 * frame, at / side + frame)) {
            let light = triangle_wave(x + 2 * y, 190, 200) + rng.below(4);
            bytes.push(light as u8 + texture[y * (side + 2 * FRAMES) + x] / 16);
        }
    }
    bytes
}
