//! Tests what the shared codec suite cannot: every layout of samples, and the gain that each effort must bring.

use crate::codec::suite::{Rng, round_trip, samples};
use crate::codec::{Buffer, DataKind, Declined, Scratch};
use crate::method::Chain;

const PICTURE_CODECS: [&str; 8] = [
    "spiht:levels=3",
    "image:effort=1",
    "image:effort=2",
    "image:effort=3",
    "image:predictor=gradient",
    "wavelet:levels=5",
    "residual:base=dct",
    "residual:base=vq",
];
const BILEVEL_CODECS: [&str; 4] = ["bilevel:effort=1", "bilevel:effort=2", "bilevel:effort=3", "bilevel:mode=mmr"];

#[track_caller]
fn coded(method: &str, input: &[u8]) -> Vec<u8> {
    let chain: Chain = method.parse().unwrap();
    round_trip(chain.stages()[0].codec(), input, &mut Scratch::new()).unwrap_or_else(|| panic!("{method} declined"))
}

#[track_caller]
fn size(method: &str, input: &[u8]) -> usize {
    coded(method, input).len()
}

fn declined(method: &str, input: &[u8]) -> Option<Declined> {
    let chain: Chain = method.parse().unwrap();
    chain.stages()[0].codec().encode(input, &mut Buffer::new(), &mut Scratch::new()).err()
}

/// Returns samples that jump between the ends of their range, and noise. These are the likeliest to overflow a sum.
fn extreme_inputs(len: usize, sample_len: usize) -> [Vec<u8>; 2] {
    let mut rng = Rng::new(len as u64);
    let ends = (0..len / sample_len).flat_map(|_| vec![[0, 0xff][rng.below(2)]; sample_len]).collect();
    [ends, rng.bytes(len)]
}

/// Returns noise passed through a two-pole resonator, which a linear predictor can undo.
fn resonant_noise(len: usize, seed: u64) -> Vec<i16> {
    let mut rng = Rng::new(seed);
    let mut last = 0;
    let mut before_last = 0;
    let mut values = Vec::with_capacity(len);
    for _ in 0..len {
        let next = (last * 122 - before_last * 62) / 64 + rng.below(65) as i32 - 32;
        before_last = last;
        last = next;
        values.push(next as i16);
    }
    values
}

fn little_endian(values: impl IntoIterator<Item = i16>) -> Vec<u8> {
    values.into_iter().flat_map(i16::to_le_bytes).collect()
}

#[test]
fn sound_of_every_shape_round_trips() {
    for (sample_len, channels, frames) in [(1, 1, 1), (1, 3, 2100), (2, 2, 9), (2, 1, 8200), (3, 2, 2100), (3, 4, 33)] {
        for input in extreme_inputs(sample_len * channels * frames, sample_len) {
            let shape = format!("channels={channels},bits={}", sample_len * 8);
            for codec in ["audio:effort=1", "audio:effort=2,endian=big", "audio:effort=3", "residual:width=1"] {
                coded(&format!("{codec},{shape}"), &input);
            }
        }
    }
}

#[test]
fn pictures_of_every_shape_round_trip() {
    let shapes =
        [(1, 1, 3, 1), (1, 40, 2, 2), (2, 70, 1, 1), (70, 1, 4, 1), (9, 9, 3, 2), (19, 12, 4, 2), (17, 9, 2, 1)];
    for (width, height, channels, sample_len) in shapes {
        for input in extreme_inputs((width * channels * sample_len + 2) * height, sample_len) {
            for codec in PICTURE_CODECS {
                coded(&format!("{codec},width={width},channels={channels},bits={},pad=2", sample_len * 8), &input);
            }
        }
    }
}

#[test]
fn a_band_wider_than_a_strip_round_trips() {
    coded("wavelet:levels=2,width=33001", &samples::of(DataKind::Signal, 2 * 33_001));
}

#[test]
fn bilevel_pictures_of_every_shape_round_trip() {
    let sparse = samples::of(DataKind::Runs, 3000);
    let inverted = sparse.iter().map(|byte| !byte).collect();
    let long_runs = [vec![0; 700], vec![0xff; 1500], vec![0x55; 800]].concat();
    for input in extreme_inputs(900, 1).into_iter().chain([sparse, inverted, long_runs]) {
        for (codec, width) in
            BILEVEL_CODECS.into_iter().flat_map(|codec| [1, 17, 240, 7200].map(|width| (codec, width)))
        {
            coded(&format!("{codec},width={width}"), &input);
        }
    }
}

#[test]
fn mmr_writes_the_codes_of_group_4() {
    // Horizontal 3 white 2 black, V0; then VR1 VR2 V0; then pass, V0.
    let bits = ["001", "1000", "11", "1", "011", "000011", "1", "0001", "1"].concat();
    let byte = |bits: &[u8]| bits.iter().rev().fold(0, |byte, bit| byte << 1 | (bit - b'0'));
    let expected: Vec<u8> = bits.as_bytes().chunks(8).map(byte).collect();
    assert_eq!(coded("bilevel:mode=mmr,width=16", &[0x18, 0, 0x0e, 0, 0, 0])[2..], expected);
}

#[test]
fn more_effort_gives_fewer_bytes() {
    for (codec, kind) in [("audio", DataKind::Audio), ("image", DataKind::Image), ("bilevel", DataKind::Bilevel)] {
        let input = samples::of(kind, 40_000);
        let [least, most] = [1, 3].map(|effort| size(&format!("{codec}:effort={effort}"), &input));
        assert!(most < least, "{codec}: {most} against {least}");
    }
}

#[test]
fn sound_comes_near_the_entropy_of_its_source() {
    // The driving noise has 65 values: six bits, and a quarter more to a model that expects a Gaussian.
    let input = little_endian(resonant_noise(20_000, 1));
    assert!(size("audio:channels=1", &input) * 8 < 20_000 * 66 / 10);
    assert!(size("audio:channels=1,effort=2", &input) * 8 < 20_000 * 63 / 10);
}

#[test]
fn a_pure_low_tone_gets_a_predictor_fine_enough_for_it() {
    let tone = little_endian((0..16_384).map(|at| ((f64::from(at) / 70.0).sin() * 16_000.0) as i16));
    assert!(size("audio:channels=1", &tone) * 8 < 16_384 * 5 / 2);
}

#[test]
fn wasted_bits_equal_channels_silence_and_other_encodings_cost_next_to_nothing() {
    let sound = resonant_noise(8192, 2);
    let widened: Vec<u8> =
        sound.iter().flat_map(|value| (i32::from(*value) << 8).to_le_bytes()[..3].to_vec()).collect();
    let variants = [
        ("channels=1,bits=24", widened),
        ("channels=5", little_endian(sound.iter().flat_map(|&value| [value; 5]))),
        ("channels=1", little_endian(sound.iter().copied().chain([0; 40_960]))),
        ("channels=1", little_endian(sound.iter().map(|value| value ^ i16::MIN))),
        ("channels=1,endian=big", little_endian(sound.iter().map(|value| value.swap_bytes()))),
    ];
    for effort in [1, 2] {
        let plain = size(&format!("audio:effort={effort},channels=1"), &little_endian(sound.clone()));
        for (shape, input) in &variants {
            let len = size(&format!("audio:effort={effort},{shape}"), input);
            assert!(len < plain + plain / 16, "{shape} at effort {effort}: {len} against {plain}");
        }
    }
}

#[test]
fn stretched_values_and_grey_kept_as_colour_cost_next_to_nothing() {
    let grey = samples::of(DataKind::Signal, 40_000);
    let plain = size("image:width=400", &grey);
    for (shape, copies) in [("bits=16", 2), ("channels=3", 3)] {
        let input: Vec<u8> = grey.iter().flat_map(|&byte| vec![byte; copies]).collect();
        let len = size(&format!("image:width=400,{shape}"), &input);
        assert!(len < plain + plain / 16, "{shape}: {len} against {plain}");
    }
}

/// Returns a BMP of 400 by 100 pixels whose palette of greys is out of order.
fn shuffled_bmp(grey: &[u8]) -> Vec<u8> {
    let fields = [0, 0, 1078, 40, 400, 100, 1 | 8 << 16, 0, 0, 0, 0, 0, 0].map(u32::to_le_bytes);
    let mut bmp = [b"BM", fields.as_flattened()].concat();
    // 43 and 131 are inverses, modulo 256.
    bmp.extend((0..=255u8).flat_map(|index| [index.wrapping_mul(131); 4]));
    bmp.extend(grey.iter().map(|byte| byte.wrapping_mul(43)));
    bmp
}

#[test]
fn a_shuffled_palette_of_greys_is_put_in_order() {
    let grey = samples::of(DataKind::Signal, 40_000);
    assert!(size("image", &shuffled_bmp(&grey)) < size("image:width=400", &grey) + 1078 + 256 + 16);
}

#[test]
fn a_shuffled_palette_is_blamed_when_its_picture_outruns_the_block() {
    let reason = declined("image", &shuffled_bmp(&[0; 40_000])[..30_000]).unwrap().0;
    assert!(reason.contains("greys are out of order") && reason.contains("longer than a block"), "{reason}");
}

#[test]
fn trailers_and_partial_rows_come_back() {
    for (codec, kind) in [("audio", DataKind::Audio), ("wavelet", DataKind::Image), ("bilevel", DataKind::Bilevel)] {
        coded(codec, &[samples::of(kind, 3000), b"a trailer".to_vec()].concat());
    }
    coded("image:width=7,channels=3", &samples::PROSE[..100]);
}

#[test]
fn what_is_not_a_codec_s_kind_is_declined_with_the_reason() {
    let sound = samples::of(DataKind::Audio, 3000);
    let picture = samples::of(DataKind::Image, 3000);
    let cases = [
        ("image", &sound[..], "this sound"),
        ("audio", &picture, "this picture"),
        ("bilevel", samples::PROSE, "no WAV, AIFF, PNM or BMP header"),
        ("audio", &sound[..30], "cut short"),
        ("image", &picture[..2000], "fewer samples"),
        ("image", &[&picture, samples::PROSE].concat(), "most of it"),
        ("image:width=50", &picture[..49], "no whole row"),
    ];
    for (method, input, reason) in cases {
        assert!(declined(method, input).is_some_and(|declined| declined.0.contains(reason)), "{method}: {reason}");
    }
    assert_eq!(declined("residual", &sound), None);
}

#[test]
fn parameters_that_would_be_ignored_are_refused() {
    for method in ["image:channels=3", "wavelet:bits=16", "audio:endian=big", "bilevel:mode=mmr,effort=2"] {
        assert!(method.parse::<Chain>().is_err(), "{method}");
    }
}

#[test]
fn noise_decodes_to_something_or_to_an_error_at_every_depth() {
    let mut rng = Rng::new(9);
    let pictures = PICTURE_CODECS.map(|codec| format!("{codec},width=20,channels=3,bits=16"));
    let sounds = ["audio:effort=1", "audio:effort=3", "residual:width=1,step=4096"]
        .map(|codec| format!("{codec},channels=2,bits=24"));
    for method in pictures.iter().chain(&sounds) {
        let chain: Chain = method.parse().unwrap();
        for trial in 0..8 {
            // High bytes lead to the rare tokens, which stand for the largest errors.
            let bias = [0, 0xf0, 0xfe, 0xff][trial % 4];
            let stream: Vec<u8> =
                [0, 0, rng.next() as u8].into_iter().chain(rng.bytes(40_000).iter().map(|byte| byte | bias)).collect();
            let decode = |stale| {
                let mut output = vec![stale; 12_600];
                chain.stages()[0].codec().decode(&stream, &mut output, &mut Scratch::new()).map(|()| output)
            };
            assert_eq!(decode(0), decode(0xff), "{method}");
        }
    }
}
