//! The levels, and the one table that holds all their settings.
//!
//! A level has a general chain, for data of no particular kind, and a longest block. The other
//! settings say which kinds of content it looks for, and how closely. The `content` module does the
//! looking. Chains stand in the table as text, and are parsed when a level is first used.

use std::sync::OnceLock;

use super::Chain;
use crate::codec::Release;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;
const GIB: usize = 1 << 30;

/// A trade between speed and size, from fastest (1) to smallest (9).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Level {
    number: u8,
    /// The level chooses only what this release reads.
    oldest_reader: Release,
}

/// One row of the table of levels.
pub(super) struct LevelSettings {
    /// The chain for data of no particular kind.
    general: &'static str,
    max_block_len: usize,
    /// How far back far repeats are found, unless the user says otherwise.
    window_len: usize,
    /// The stage that goes before the general chain on delimited text.
    pub(super) tables: Option<&'static str>,
    /// The codecs for images and sound. Below level 5, a codec is listed only where it compresses
    /// as fast as the general chain.
    media: &'static [&'static str],
    /// The chain for uncompressed video.
    video: Option<&'static str>,
    /// The chain for arrays of floats.
    floats: Option<&'static str>,
    /// The chain for JPEG pictures.
    jpeg: Option<&'static str>,
    pub(super) noise: NoiseTest,
    /// Whether machine code gets a filter.
    pub(super) machine_code: bool,
    /// How deflate streams are unpacked, if they are.
    pub(super) unpack: Option<UnpackSettings>,
    /// An LZ chain for the data that it codes better than the general chain does.
    lz: Option<LzSettings>,
    /// How the `delta` filter is tried, if it is.
    pub(super) delta: Option<DeltaTrial>,
}

#[derive(Clone, Copy)]
pub(super) struct UnpackSettings {
    /// The chain for screenshots and drawings in PNG files.
    screen: &'static str,
    /// The most bytes of pixels that one block unpacks from PNG files inside other streams. The reading thread does not
    /// see those, so a block with many would keep one core busy long after the others are done.
    pub(super) nested_png_len: usize,
}

#[derive(Clone, Copy)]
struct LzSettings {
    chain: &'static str,
    takes: LzShare,
}

/// The data that a level gives to its LZ chain.
#[derive(Clone, Copy, PartialEq)]
enum LzShare {
    /// All machine code, and other data where a trial says so. This suits a block-sorting general chain.
    CodeAndTrials,
    /// Only ARM64 code, which `cm:model=light` codes in up to a fifth more.
    Arm64,
}

/// How closely a level looks before it stores data as incompressible.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NoiseTest {
    /// Only a sample is counted, at a loss of up to about 1%. This suits coders that pass quickly
    /// over noise themselves, so noise is stored only where a block has much of it.
    Sampled,
    /// Every byte is counted, and about 0.1% is given up.
    FullCount,
}

/// How a level decides whether to use the `delta` filter.
pub(super) struct DeltaTrial {
    /// What the filter must gain on a sample. Block sorting gains more from a long input than
    /// `delta` does, so a short sample overstates the filter's gain there.
    pub(super) min_gain_percent: usize,
    /// A level whose general chain is also tried after the filter.
    pub(super) second_coder: Option<Level>,
}

/// The longest block with which two workers fit in 64 MB. With what a coder may add to data that
/// does not compress, it stays within three huge pages.
const LZ_BLOCK_LEN: usize = 6000 * KIB;

#[rustfmt::skip]
static LEVELS: [LevelSettings; 9] = [
    LevelSettings {
        general: "lzb", max_block_len: MIB, window_len: 0,
        tables: None,
        lz: None,
        jpeg: None,
        media: &[],
        video: None,
        floats: None,
        noise: NoiseTest::Sampled, machine_code: false, delta: None,
        unpack: None,
    },
    LevelSettings {
        general: "lzh:effort=1", max_block_len: 2 * MIB, window_len: 0,
        tables: None,
        lz: None,
        jpeg: None,
        media: &[],
        video: None,
        floats: None,
        noise: NoiseTest::Sampled, machine_code: false,
        unpack: None,
        delta: Some(DeltaTrial { min_gain_percent: 6, second_coder: None }),
    },
    LevelSettings {
        general: "lzh", max_block_len: LZ_BLOCK_LEN, window_len: 256 * MIB,
        tables: Some("columns"),
        lz: None,
        jpeg: None,
        media: &[],
        video: None,
        floats: Some("floats"),
        noise: NoiseTest::Sampled, machine_code: true,
        unpack: None,
        delta: Some(DeltaTrial { min_gain_percent: 6, second_coder: None }),
    },
    // Two workers fit in 128 MB.
    LevelSettings {
        general: "lzh:effort=4", max_block_len: 2 * LZ_BLOCK_LEN, window_len: 256 * MIB,
        tables: Some("columns"),
        lz: None,
        jpeg: None,
        media: &["audio", "bilevel"],
        video: Some("video"),
        floats: Some("floats"),
        noise: NoiseTest::Sampled, machine_code: true,
        unpack: None,
        delta: Some(DeltaTrial { min_gain_percent: 6, second_coder: None }),
    },
    // At levels 5 to 7, two block-sorting workers fit in 300 MB.
    LevelSettings {
        general: "lzp:shortest=48+bwt+rank", max_block_len: 10 * MIB, window_len: GIB,
        tables: Some("columns:effort=2"),
        lz: Some(LzSettings { chain: "lzm:effort=1", takes: LzShare::CodeAndTrials }),
        jpeg: Some("jpeg"),
        media: &["audio", "image", "bilevel"],
        video: Some("video"),
        floats: Some("floats"),
        noise: NoiseTest::FullCount, machine_code: true,
        unpack: Some(UnpackSettings { screen: "screen", nested_png_len: 512 * KIB }),
        delta: Some(DeltaTrial { min_gain_percent: 2, second_coder: Some(Level::DEFAULT) }),
    },
    LevelSettings {
        general: "lzp+bwt+adaptive-rank", max_block_len: 10 * MIB, window_len: GIB,
        tables: Some("columns:effort=2"),
        lz: Some(LzSettings { chain: "lzm:effort=1", takes: LzShare::CodeAndTrials }),
        jpeg: Some("jpeg"),
        media: &["audio", "image", "bilevel:effort=2"],
        video: Some("video"),
        floats: Some("floats:effort=2"),
        noise: NoiseTest::FullCount, machine_code: true,
        unpack: Some(UnpackSettings { screen: "screen", nested_png_len: 2 * MIB }),
        delta: Some(DeltaTrial { min_gain_percent: 5, second_coder: Some(Level::DEFAULT) }),
    },
    // Level 7 goes closer to that limit, since size counts for more there.
    LevelSettings {
        general: "lzp+bwt+runmix", max_block_len: 12 * MIB, window_len: GIB,
        tables: Some("columns:effort=2"),
        lz: Some(LzSettings { chain: "lzm:effort=2", takes: LzShare::CodeAndTrials }),
        jpeg: Some("jpeg"),
        media: &["audio:effort=2", "image", "bilevel:effort=2"],
        video: Some("video"),
        floats: Some("floats:effort=2"),
        noise: NoiseTest::FullCount, machine_code: true,
        unpack: Some(UnpackSettings { screen: "screen", nested_png_len: 2 * MIB }),
        delta: Some(DeltaTrial { min_gain_percent: 8, second_coder: Some(Level::DEFAULT) }),
    },
    // `cm` models samples itself, so it needs no `delta`.
    LevelSettings {
        general: "cm:model=light", max_block_len: 32 * MIB, window_len: GIB,
        tables: Some("columns:effort=3"),
        lz: Some(LzSettings { chain: "lzm:effort=4", takes: LzShare::Arm64 }),
        jpeg: Some("jpeg:effort=2"),
        media: &["audio:effort=2", "image:effort=2", "bilevel:effort=3"],
        video: Some("video"),
        floats: Some("floats:effort=3"),
        noise: NoiseTest::FullCount, machine_code: true, delta: None,
        unpack: Some(UnpackSettings { screen: "screen:effort=2", nested_png_len: usize::MAX }),
    },
    LevelSettings {
        general: "cm", max_block_len: 32 * MIB, window_len: GIB,
        tables: Some("columns:effort=4"),
        lz: None,
        jpeg: Some("jpeg:effort=3"),
        media: &["audio:effort=3", "image:effort=3", "bilevel:effort=3"],
        video: Some("video"),
        floats: Some("floats:effort=3"),
        noise: NoiseTest::FullCount, machine_code: true, delta: None,
        unpack: Some(UnpackSettings { screen: "screen:effort=2", nested_png_len: usize::MAX }),
    },
];

/// An input this long is cut in two even if it fits one block, to use a second core.
const MIN_HALVED_LEN: usize = 8 * MIB;

/// The chains of one row of the table, parsed.
struct LevelChains {
    general: Chain,
    lz: Option<Chain>,
    media: Vec<Chain>,
    video: Option<Chain>,
    floats: Option<Chain>,
    jpeg: Option<Chain>,
    screen: Option<Chain>,
}

impl LevelChains {
    /// Panics if the row is mistyped, which would otherwise only show as worse compression.
    fn parse(settings: &LevelSettings) -> Self {
        let media: Vec<_> = settings.media.iter().map(|text| Chain::built_in(text)).collect();
        for chain in &media {
            assert!(chain.starts_with_media_codec(), "the table of levels lists {chain} as a media codec");
        }
        Self {
            general: Chain::built_in(settings.general),
            video: settings.video.map(Chain::built_in),
            floats: settings.floats.map(Chain::built_in),
            jpeg: settings.jpeg.map(Chain::built_in),
            lz: settings.lz.map(|lz| Chain::built_in(lz.chain)),
            screen: settings.unpack.map(|unpack| Chain::built_in(unpack.screen)),
            media,
        }
    }
}

impl Level {
    /// The level that the program uses unless told otherwise.
    pub const DEFAULT: Self = Self::new(3).unwrap();

    /// The level for the bytes that a named media codec does not take. Naming a codec that release 1.0
    /// reads gives an archive that it reads.
    pub(super) const BESIDE_NAMED_CODEC: Self = Self::DEFAULT.limited_to(Release::V1_0);

    /// `None` unless `number` is from 1 to 9.
    pub const fn new(number: u8) -> Option<Self> {
        if matches!(number, 1..=9) { Some(Self { number, oldest_reader: Release::CURRENT }) } else { None }
    }

    /// Every level, from the fastest.
    pub fn all() -> impl Iterator<Item = Self> {
        (1..=9).filter_map(Self::new)
    }

    /// From 1 to 9.
    pub const fn number(self) -> u8 {
        self.number
    }

    /// The same level, but with only the choices that `release` reads.
    pub(crate) const fn limited_to(self, release: Release) -> Self {
        Self { oldest_reader: release, ..self }
    }

    /// Whether the level may choose something that came with `release`.
    pub(super) fn may_use(self, release: Release) -> bool {
        release <= self.oldest_reader
    }

    pub(super) fn settings(self) -> &'static LevelSettings {
        &LEVELS[usize::from(self.number - 1)]
    }

    /// How many bytes back the level looks for far repeats.
    pub(crate) fn window_len(self) -> u64 {
        if self.may_use(Release::V1_1) { self.settings().window_len as u64 } else { 0 }
    }

    /// The chain for data of no particular kind.
    pub(super) fn general_chain(self) -> &'static Chain {
        &self.chains().general
    }

    /// The level's LZ chain, if it has one besides its general chain and may use it.
    pub(super) fn lz_chain(self) -> Option<&'static Chain> {
        self.allowed(&self.chains().lz)
    }

    /// The same, but only if it competes with the general chain for data of any kind.
    pub(super) fn competing_lz_chain(self) -> Option<&'static Chain> {
        self.lz_chain().filter(|_| self.settings().lz.is_some_and(|lz| lz.takes == LzShare::CodeAndTrials))
    }

    /// The chain for arrays of floats, if the level has one and may use it.
    pub(super) fn floats_chain(self) -> Option<&'static Chain> {
        self.allowed(&self.chains().floats)
    }

    /// The chain for JPEG pictures, if the level has one and may use it.
    pub(super) fn jpeg_chain(self) -> Option<&'static Chain> {
        self.allowed(&self.chains().jpeg)
    }

    /// The chains for images and sound, with no geometry in their parameters yet.
    pub(super) fn media_chains(self) -> &'static [Chain] {
        &self.chains().media
    }

    /// The chain for video, with no layout in its parameters yet, if the level has one and may use it.
    pub(super) fn video_chain(self) -> Option<&'static Chain> {
        self.chains().video.as_ref().filter(|chain| self.may_use(chain.oldest_reader()))
    }

    /// The shortest of the longest blocks of this level and those above it.
    ///
    /// `video` gains only from longer blocks, so a level must not code more than this in one go, or it would beat a
    /// higher one.
    pub(super) fn max_video_run_len(self) -> usize {
        LEVELS[usize::from(self.number - 1)..].iter().map(|row| row.max_block_len).min().unwrap_or(usize::MAX)
    }

    /// The chain for screenshots and drawings, if the level unpacks deflate streams.
    pub(super) fn screen_chain(self) -> Option<&'static Chain> {
        self.allowed(&self.chains().screen)
    }

    /// The bytes that a worker keeps in buffers between stages, even while a codec has freed all other tables.
    pub(super) fn stage_buffers_len(self, block_len: usize) -> usize {
        block_len * self.general_chain().stages().len().min(2)
    }

    /// The longest block for an input of about `input_len` bytes.
    pub(super) fn block_len(self, input_len: Option<u64>) -> usize {
        let max_len = self.settings().max_block_len;
        let Some(input_len) = input_len else { return max_len };
        let input_len = input_len.min(2 * max_len as u64) as usize;
        let wanted = if input_len >= MIN_HALVED_LEN { input_len.div_ceil(2) } else { input_len + 1 };
        wanted.next_multiple_of(MIB).min(max_len)
    }

    fn allowed(self, chain: &Option<Chain>) -> Option<&Chain> {
        chain.as_ref().filter(|chain| self.may_use(chain.oldest_reader()))
    }

    fn chains(self) -> &'static LevelChains {
        static CHAINS: [OnceLock<LevelChains>; LEVELS.len()] = [const { OnceLock::new() }; LEVELS.len()];
        CHAINS[usize::from(self.number - 1)].get_or_init(|| LevelChains::parse(self.settings()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::Method;

    #[test]
    fn every_row_parses_and_names_its_chains_in_full() {
        for level in Level::all() {
            assert_eq!(level.general_chain().to_string(), level.settings().general);
            assert_eq!(level.lz_chain().map(Chain::to_string).as_deref(), level.settings().lz.map(|lz| lz.chain));
            let media: Vec<_> = level.media_chains().iter().map(Chain::to_string).collect();
            assert_eq!(media, level.settings().media);
            assert_eq!(level.floats_chain().map(Chain::to_string).as_deref(), level.settings().floats);
            assert_eq!(level.jpeg_chain().map(Chain::to_string).as_deref(), level.settings().jpeg);
        }
    }

    #[test]
    #[should_panic(expected = "lzh:efort=1")]
    fn a_mistyped_general_chain_panics() {
        LevelChains::parse(&LevelSettings { general: "lzh:efort=1", delta: None, ..LEVELS[0] });
    }

    #[test]
    #[should_panic(expected = "adio")]
    fn a_mistyped_media_chain_panics() {
        LevelChains::parse(&LevelSettings { media: &["adio"], delta: None, ..LEVELS[0] });
    }

    #[test]
    #[should_panic(expected = "lists lzh as a media codec")]
    fn a_general_codec_among_the_media_chains_panics() {
        LevelChains::parse(&LevelSettings { media: &["lzh"], delta: None, ..LEVELS[0] });
    }

    #[test]
    fn blocks_scale_with_the_input() {
        for level in Level::all() {
            let block_len = |input_len| Method::Level(level).block_len(Some(input_len));
            assert!(block_len(10_000) <= MIB && block_len(0) > 0);
            assert!(block_len(20_000_000) < 10_500_000);
        }
    }

    #[test]
    fn the_slow_levels_cut_a_known_length_into_equal_blocks() {
        for level in [8, 9] {
            assert_eq!(Method::Level(Level::new(level).unwrap()).block_len(Some(108 << 20)), 27 * MIB);
        }
    }
}
