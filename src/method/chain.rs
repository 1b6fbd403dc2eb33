//! A chain: codecs that run one after the other.

use std::fmt;
use std::sync::Arc;

use crate::codec::{Args, ArgsError, Codec, Memory, Role};

/// The most stages in a chain, its tail included.
pub const MAX_STAGES: usize = 8;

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

    pub(super) fn block_len(&self) -> usize {
        self.0.iter().map(|stage| stage.codec.block_len()).max().unwrap_or(1 << 20)
    }

    /// The stages' scratch memory and the buffers between them.
    pub(super) fn memory(&self, len: usize) -> Memory {
        let between = Memory::both(len * self.0.len().saturating_sub(1).min(2));
        self.0.iter().fold(between, |sum, stage| sum + stage.codec.memory(len))
    }
}

impl fmt::Display for Chain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.0.split_first() else { return f.write_str("store") };
        write!(f, "{first}")?;
        rest.iter().try_for_each(|stage| write!(f, "+{stage}"))
    }
}
