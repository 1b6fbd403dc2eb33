//! Describes a codec to the rest of the program: its name, its number in archives and its parameters.
//!
//! A [`Spec`] is one row of the registry. [`Args`] gives each of its parameters a value, and builds the [`Codec`].

use super::bounded::LengthLimited;
use super::{ArgsError, Codec, Release};

/// A codec's number in archives. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodecId(pub u8);

/// The description of one codec, as the [`registry`](super::registry) gives it.
#[derive(Debug)]
#[non_exhaustive]
pub struct Spec {
    /// Its number in archives.
    pub id: CodecId,
    /// Its name in a chain.
    pub name: &'static str,
    /// The kind of algorithm that it is.
    pub family: Family,
    /// What it does in a chain.
    pub role: Role,
    /// One line on what it is good for.
    pub about: &'static str,
    /// The kind of data that it shrinks best. For a media codec, also the kind of file that it takes.
    pub(crate) suits: DataKind,
    /// Its settings. Archives store their values by position, so a new one goes last.
    pub params: &'static [Param],
    /// Makes the codec. Call it through [`Args::build`], which wraps it to refuse data that is too long.
    pub(crate) build: BuildCodec,
}

type BuildCodec = fn(&Args) -> Result<Box<dyn Codec>, ArgsError>;

/// A kind of algorithm.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// No coding at all.
    Plain,
    /// Run-length codes.
    Run,
    /// A whole number of bits for each symbol, as in Huffman codes.
    Prefix,
    /// Fractions of a bit for each symbol.
    Arithmetic,
    /// Indices of phrases, as in LZW.
    Dictionary,
    /// Copies from earlier in the block, as in LZ77.
    Lz,
    /// A grammar that derives the block.
    Grammar,
    /// The Burrows-Wheeler transform and the stages around it.
    Sorting,
    /// Models that predict each symbol from those before it.
    Context,
    /// Reversible rewrites that help a later stage.
    Filter,
    /// Coders for raw images and sound.
    Media,
    /// Other projects' codecs, for comparison.
    Library,
    /// Coders for data that is compressed already, such as JPEG and deflate.
    Packed,
    /// Coders for tables and for arrays of numbers.
    Structured,
}

impl Family {
    /// The name that `squash codecs` shows.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Run => "run",
            Self::Prefix => "prefix",
            Self::Arithmetic => "arithmetic",
            Self::Dictionary => "dictionary",
            Self::Lz => "lz",
            Self::Grammar => "grammar",
            Self::Sorting => "sorting",
            Self::Context => "context",
            Self::Filter => "filter",
            Self::Media => "media",
            Self::Library => "library",
            Self::Packed => "packed",
            Self::Structured => "structured",
        }
    }
}

/// What a codec does in a chain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// Takes any input. It is skipped where it does not shrink it.
    Coder,
    /// Prepares data for a later stage, and may decline. A chain that ends here gets `tail`.
    #[non_exhaustive]
    Transform {
        /// The stages that follow it by default, as users write them.
        tail: &'static str,
    },
    /// Takes one kind of file. What it declines goes to a general method.
    Media,
}

/// A kind of data that a codec is meant for. The test suite generates a sample of each kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DataKind {
    /// Nothing in particular: the codec does not shrink.
    Any,
    /// Natural language.
    Text,
    /// Long runs of one byte, zeros above all.
    Runs,
    /// Long passages that repeat.
    Repeats,
    /// Bytes that change slowly from one to the next.
    Signal,
    /// Delimited text, such as CSV.
    Table,
    /// x86 machine code.
    Executable,
    /// ARM64 machine code.
    Arm64,
    /// Arrays of floats.
    Floats,
    /// Deflate streams in their containers.
    Deflated,
    /// A JPEG file.
    Jpeg,
    /// A file of uncompressed sound.
    Audio,
    /// A file of uncompressed grey or colour pixels.
    Image,
    /// A file of uncompressed pixels of one bit each.
    Bilevel,
    /// A file of uncompressed frames.
    Video,
}

/// A setting that users write as `name=value`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Param {
    /// Its name in a chain.
    pub name: &'static str,
    /// One line on what it sets.
    pub about: &'static str,
    /// The values that it takes.
    pub values: Values,
    /// The value that it has unless it is set.
    pub default: u32,
    /// No release before this one knows the parameter, even if it knows the codec.
    pub(crate) added_in: Release,
}

/// The values that a parameter takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Values {
    /// Any number from the first to the second, both included.
    Range(u32, u32),
    /// One of these words; the value is its position.
    Choice(&'static [&'static str]),
}

impl Param {
    /// Describes a parameter that takes any number from `min` to `max`, both included.
    pub(crate) const fn range(name: &'static str, (min, max): (u32, u32), default: u32, about: &'static str) -> Self {
        Self { name, about, values: Values::Range(min, max), default, added_in: Release::V1_0 }
    }

    /// Describes a parameter that takes one of `words`. The first is the default.
    pub(crate) const fn choice(name: &'static str, words: &'static [&'static str], about: &'static str) -> Self {
        Self { name, about, values: Values::Choice(words), default: 0, added_in: Release::V1_0 }
    }

    /// Marks a parameter that `release` added to an older codec. Its default must give the codec's old bitstream.
    pub(crate) const fn added_in(self, release: Release) -> Self {
        Self { added_in: release, ..self }
    }

    fn allows(&self, value: u32) -> bool {
        match self.values {
            Values::Range(min, max) => (min..=max).contains(&value),
            Values::Choice(words) => (value as usize) < words.len(),
        }
    }

    /// Returns `value` as users write it: a word for a choice, and otherwise the number.
    pub fn spell(&self, value: u32) -> String {
        match self.values {
            Values::Choice(words) if self.allows(value) => words[value as usize].to_owned(),
            _ => value.to_string(),
        }
    }
}

impl std::fmt::Display for Values {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Range(min, max) => write!(f, "{min}..{max}"),
            Self::Choice(words) => f.write_str(&words.join("|")),
        }
    }
}

/// A value in range for each parameter of one codec.
///
/// ```
/// use squash::{Args, registry};
///
/// let lzw = Args::defaults(registry::by_name("lzw").unwrap());
/// assert_eq!(lzw.clone().with("bits", 12).unwrap().to_string(), "lzw:bits=12");
/// assert_eq!(lzw.with("bits", 99), None);
/// ```
#[derive(Clone, Debug)]
pub struct Args {
    spec: &'static Spec,
    values: Vec<u32>,
}

impl Args {
    /// Every parameter at its default.
    pub fn defaults(spec: &'static Spec) -> Self {
        Self { spec, values: spec.params.iter().map(|param| param.default).collect() }
    }

    /// Sets a parameter; `None` if the codec has none of that name or `value` is out of range.
    ///
    /// The value of a [`Values::Choice`] is the position of its word.
    pub fn with(mut self, name: &str, value: u32) -> Option<Self> {
        let at = self.position(name)?;
        self.values[at] = value;
        self.spec.params[at].allows(value).then_some(self)
    }

    /// The codec that these values are for.
    pub fn spec(&self) -> &'static Spec {
        self.spec
    }

    /// The values in the order of [`Spec::params`].
    pub fn values(&self) -> &[u32] {
        &self.values
    }

    /// The value of one of the codec's own parameters.
    pub(crate) fn get(&self, param: &Param) -> u32 {
        self.position(param.name).map_or(param.default, |at| self.values[at])
    }

    /// The meaning of a [`Values::Choice`] parameter. `meanings` has one item for each of its words, in their order.
    pub(crate) fn choice<T: Copy>(&self, param: &Param, meanings: &[T]) -> T {
        debug_assert!(matches!(param.values, Values::Choice(words) if words.len() == meanings.len()));
        meanings[self.get(param) as usize]
    }

    /// The codec with these values. It fails if they do not go together.
    pub fn build(&self) -> Result<Box<dyn Codec>, ArgsError> {
        Ok(Box::new(LengthLimited((self.spec.build)(self)?)))
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.spec.params.iter().position(|param| param.name == name)
    }
}

impl PartialEq for Args {
    fn eq(&self, other: &Self) -> bool {
        self.spec.id == other.spec.id && self.values == other.values
    }
}

impl Eq for Args {}

/// Formats the codec as users write it, without the parameters that have their defaults.
impl std::fmt::Display for Args {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.spec.name)?;
        let mut separator = ':';
        for (param, &value) in self.spec.params.iter().zip(&self.values) {
            if value != param.default {
                write!(f, "{separator}{}={}", param.name, param.spell(value))?;
                separator = ',';
            }
        }
        Ok(())
    }
}
