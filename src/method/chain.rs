//! A chain is a list of codecs that run one after the other, each on the output of the one before.
//!
//! Each codec in it, with its parameters, is a stage. A stage holds its codec ready built, so a chain
//! is cheap to clone. A chain with no stages stores its input.

use std::fmt;
use std::sync::Arc;

use crate::codec::media::Geometry;
use crate::codec::media::video::{self, FrameLayout};
use crate::codec::packed::jpeg::{self, Jpeg, ScanHeader};
use crate::codec::packed::unpack;
use crate::codec::{Args, ArgsError, Codec, Memory, Release, Role};

/// The most stages in a chain, its tail included.
pub const MAX_STAGES: usize = 8;

/// The block length of a chain with no stages.
const STORED_BLOCK_LEN: usize = 1 << 20;

/// One codec of a chain, with its parameters.
#[derive(Clone)]
pub struct Stage {
    args: Args,
    codec: Arc<dyn Codec>,
}

impl Stage {
    pub(crate) fn new(args: Args) -> Result<Self, ArgsError> {
        Ok(Self { codec: args.build()?.into(), args })
    }

    /// Which codec it is, and the values of its parameters.
    pub fn args(&self) -> &Args {
        &self.args
    }

    /// The codec, ready to run.
    pub fn codec(&self) -> &dyn Codec {
        &*self.codec
    }

    pub(crate) fn role(&self) -> Role {
        self.args.spec().role
    }

    pub(super) fn is_unpack(&self) -> bool {
        self.args.spec().id == unpack::SPEC.id
    }
}

impl PartialEq for Stage {
    fn eq(&self, other: &Self) -> bool {
        self.args == other.args
    }
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.args.fmt(f)
    }
}

impl fmt::Debug for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Up to [`MAX_STAGES`] codecs, parsed from text such as `delta:stride=2+rice`.
///
/// A chain that ends in a transform gets a fitting tail, unless it is ended with `+store`.
///
/// ```
/// let chain: squash::Chain = "bwt".parse()?;
/// assert_eq!(chain.stages()[0].args().spec().name, "bwt");
/// assert!(chain.stages().len() > 1);
/// # Ok::<(), squash::MethodError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Chain(pub(super) Vec<Stage>);

impl Chain {
    /// The stages in the order in which they encode.
    pub fn stages(&self) -> &[Stage] {
        &self.0
    }

    /// The oldest release that reads all of the stages.
    pub(crate) fn oldest_reader(&self) -> Release {
        self.0.iter().map(|stage| stage.args.oldest_reader()).max().unwrap_or(Release::V1_0)
    }

    /// Parses a chain that is written in this crate's source.
    ///
    /// Panics if the text is mistyped. No input reaches it, and tests parse every such text.
    pub(super) fn built_in(text: &str) -> Self {
        text.parse().unwrap_or_else(|error| panic!("the built-in chain {text:?} is mistyped: {error}"))
    }

    /// This chain with one more stage in front. `filter` is built-in text, as for [`Self::built_in`].
    pub(super) fn with_filter(&self, filter: &str) -> Self {
        // Ending the text with `store` keeps the parser from adding the filter's usual tail.
        let Self(mut stages) = Self::built_in(&format!("{filter}+store"));
        stages.truncate(1);
        stages.extend_from_slice(&self.0);
        Self(stages)
    }

    /// This chain with `geometry` in the parameters of its first stage, if that can take it.
    pub(super) fn with_geometry(&self, geometry: &Geometry) -> Option<Self> {
        self.with_first_args(geometry.fit(self.0.first()?.args())?)
    }

    /// This chain, which starts with `video`, for frames of `layout`. The first lacks its first `skip` bytes.
    pub(super) fn with_frame_layout(&self, layout: FrameLayout, skip: usize) -> Option<Self> {
        self.with_first_args(layout.fit(self.first_args(), skip)?)
    }

    fn with_first_args(&self, args: Args) -> Option<Self> {
        let mut stages = self.0.clone();
        stages[0] = Stage::new(args).ok()?;
        Some(Self(stages))
    }

    /// The stages after the first, if that is `unpack`.
    pub(super) fn after_unpack(&self) -> Option<Self> {
        let (first, rest) = self.0.split_first()?;
        first.is_unpack().then(|| Self(rest.to_vec()))
    }

    pub(super) fn starts_with_media_codec(&self) -> bool {
        self.0.first().is_some_and(|stage| stage.role() == Role::Media)
    }

    pub(super) fn starts_with_jpeg(&self) -> bool {
        self.0.first().is_some_and(|stage| stage.args.spec().id == jpeg::SPEC.id)
    }

    pub(super) fn starts_with_video(&self) -> bool {
        self.0.first().is_some_and(|stage| stage.args.spec().id == video::SPEC.id)
    }

    /// This chain, which starts with `jpeg`, for input that begins within the scan that has this header.
    pub(super) fn continuing_jpeg(&self, header: &ScanHeader) -> Self {
        let mut stages = self.0.clone();
        stages[0].codec = Arc::new(Jpeg::new(self.first_args(), Some(header.clone())));
        Self(stages)
    }

    /// Whether regions with these two chains can be one part. `jpeg` takes any number of pictures, and `video` of
    /// whole frames. A scanner allows that by giving the regions the very same codec.
    pub(super) fn shares_part_with(&self, other: &Self) -> bool {
        (self.starts_with_jpeg() || self.starts_with_video())
            && self == other
            && Arc::ptr_eq(&self.0[0].codec, &other.0[0].codec)
    }

    /// The codec and parameters of the first stage. The chain must have one.
    pub(super) fn first_args(&self) -> &Args {
        self.0[0].args()
    }

    /// The longest block that any stage asks for.
    pub(super) fn block_len(&self) -> usize {
        self.0.iter().map(|stage| stage.codec.block_len()).max().unwrap_or(STORED_BLOCK_LEN)
    }

    /// The stages' scratch memory, and the buffers between them, of which two at most are used in turns.
    pub(super) fn memory(&self, len: usize) -> Memory {
        let between = Memory::both(len * self.0.len().saturating_sub(1).min(2));
        self.0.iter().fold(between, |sum, stage| sum + stage.codec.memory(len))
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.0.split_first() else { return f.write_str("store") };
        write!(f, "{first}")?;
        for stage in rest {
            write!(f, "+{stage}")?;
        }
        Ok(())
    }
}
