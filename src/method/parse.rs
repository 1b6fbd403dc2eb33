//! Parses a chain from text such as `delta:stride=2,bits=16+rice`.
//!
//! Plus signs separate the stages. A stage is a codec's name, followed by `name=value` settings after
//! colons or commas. Case does not matter. A chain that ends in a transform gets that transform's
//! tail, the stages that usually follow it. Errors suggest the nearest valid name or value.

use std::str::FromStr;

use thiserror::Error;

use super::{Chain, MAX_STAGES, Stage};
use crate::codec::{Args, ArgsError, Param, Role, Spec, Values, registry};

/// Why a text is not a method.
#[derive(Clone, Debug, Error, PartialEq, Eq)]
#[non_exhaustive]
pub enum MethodError {
    /// The text, or a part of it between plus signs, names nothing.
    #[error("a stage has no codec; write a chain like bwt+mtf or lzw:bits=12")]
    EmptyStage,
    /// The registry has no codec of this name.
    #[error("no codec is called {name:?}; did you mean '{nearest}'?")]
    #[non_exhaustive]
    UnknownCodec {
        /// The name as it was written.
        name: String,
        /// What was most likely meant.
        nearest: &'static str,
    },
    /// A codec that has no parameters was given one.
    #[error("{codec} takes no parameters")]
    #[non_exhaustive]
    NoParams {
        /// The codec's name.
        codec: &'static str,
    },
    /// The codec has no parameter of this name.
    #[error("{codec} has no parameter {name:?}; did you mean '{nearest}'?")]
    #[non_exhaustive]
    UnknownParam {
        /// The codec's name.
        codec: &'static str,
        /// The name as it was written.
        name: String,
        /// What was most likely meant.
        nearest: &'static str,
    },
    /// A parameter was given a value that it does not take.
    #[error("{codec}:{param} takes {allowed}, not {value:?}; did you mean '{param}={nearest}'?")]
    #[non_exhaustive]
    BadValue {
        /// The codec's name.
        codec: &'static str,
        /// The parameter's name.
        param: &'static str,
        /// The values that it takes, as text.
        allowed: String,
        /// The value as it was written.
        value: String,
        /// What was most likely meant.
        nearest: String,
    },
    /// Parameters are each in range but do not go together.
    #[error("{codec}: {reason}")]
    #[non_exhaustive]
    Conflict {
        /// The codec's name.
        codec: &'static str,
        /// What does not go together.
        reason: ArgsError,
    },
    /// The chain has this many stages, which is over [`MAX_STAGES`].
    #[error("the chain has {0} stages with its tail, and the limit is {MAX_STAGES}")]
    TooLong(usize),
}

impl FromStr for Chain {
    type Err = MethodError;

    fn from_str(text: &str) -> Result<Self, MethodError> {
        let mut stages = parse_stages(text)?;
        while let Some(Role::Transform { tail }) = stages.last().map(Stage::role) {
            stages.extend(parse_stages(tail)?);
        }
        if stages.len() > MAX_STAGES {
            return Err(MethodError::TooLong(stages.len()));
        }
        Ok(Self(stages))
    }
}

fn parse_stages(text: &str) -> Result<Vec<Stage>, MethodError> {
    text.to_ascii_lowercase().split('+').map(parse_stage).collect()
}

fn parse_stage(text: &str) -> Result<Stage, MethodError> {
    let mut words = text.split([':', ',']).map(str::trim);
    let name = words.next().filter(|name| !name.is_empty()).ok_or(MethodError::EmptyStage)?;
    let spec = registry::by_name(name).ok_or_else(|| MethodError::UnknownCodec {
        name: name.to_owned(),
        nearest: nearest(name, registry::all().map(|spec| spec.name)),
    })?;
    let mut args = Args::defaults(spec);
    for setting in words {
        let (name, value) = setting.split_once('=').unwrap_or((setting, ""));
        let param = find_param(spec, name.trim())?;
        let value = value.trim();
        let updated = parse_value(param, value).and_then(|number| args.with(param.name, number));
        args = updated.ok_or_else(|| bad_value(spec, param, value))?;
    }
    Stage::new(args).map_err(|reason| MethodError::Conflict { codec: spec.name, reason })
}

fn find_param(spec: &'static Spec, name: &str) -> Result<&'static Param, MethodError> {
    if spec.params.is_empty() {
        return Err(MethodError::NoParams { codec: spec.name });
    }
    let param = spec.params.iter().find(|param| param.name == name);
    param.ok_or_else(|| MethodError::UnknownParam {
        codec: spec.name,
        name: name.to_owned(),
        nearest: nearest(name, spec.params.iter().map(|param| param.name)),
    })
}

/// The number that `text` stands for. For a choice of words, that is the index of the word.
fn parse_value(param: &Param, text: &str) -> Option<u32> {
    match param.values {
        Values::Range(..) => text.parse().ok(),
        Values::Choice(words) => words.iter().position(|&word| word == text).map(|at| at as u32),
    }
}

fn bad_value(spec: &Spec, param: &Param, value: &str) -> MethodError {
    let nearest = match param.values {
        Values::Range(min, max) => {
            value.parse::<i128>().map_or(param.default, |n| n.clamp(min.into(), max.into()) as u32).to_string()
        }
        Values::Choice(words) => nearest(value, words.iter().copied()).to_owned(),
    };
    let allowed = param.values.to_string();
    MethodError::BadValue { codec: spec.name, param: param.name, allowed, value: value.to_owned(), nearest }
}

/// The name that is the fewest edits away from `text`. If one is a prefix of the other, that counts
/// as one edit, and the true number of edits breaks ties.
fn nearest(text: &str, names: impl Iterator<Item = &'static str>) -> &'static str {
    /// A shorter text is a prefix of too many names.
    const MIN_PREFIX_LEN: usize = 3;
    let distance = |name: &&str| {
        let edits = strsim::damerau_levenshtein(text, name);
        let shares_start = text.len() >= MIN_PREFIX_LEN && (name.starts_with(text) || text.starts_with(name));
        (if shares_start { 1 } else { edits }, edits)
    };
    names.min_by_key(distance).unwrap_or_default()
}
