//! The options that choose a method: `-1` to `-9`, and `-m`.
//!
//! Ten options fill one value, which clap's derive cannot express, so the traits are implemented by hand.

use clap::{Arg, ArgAction, ArgGroup, ArgMatches, Args, Command, FromArgMatches};

use crate::method::{Level, Method};

const LEVELS: [&str; 9] = ["1", "2", "3", "4", "5", "6", "7", "8", "9"];

/// `-1` to `-9`, or `-m METHOD`.
#[derive(Default)]
pub(crate) struct MethodArgs(pub(crate) Option<Method>);

impl MethodArgs {
    pub(super) fn is_given(&self) -> bool {
        self.0.is_some()
    }
}

impl Args for MethodArgs {
    fn augment_args(command: Command) -> Command {
        let flags = LEVELS.map(|name| {
            // The last level counts, as in gzip.
            let flag = Arg::new(name).short(name.chars().next()).action(ArgAction::SetTrue).overrides_with_all(LEVELS);
            match name {
                "1" => flag.alias("fast").help("Fastest; -2 to -8 lie between, and -3 is the default"),
                "9" => flag.alias("best").help("Smallest"),
                _ => flag.hide(true),
            }
        });
        let method = Arg::new("method")
            .short('m')
            .long("method")
            .value_name("METHOD")
            .value_parser(super::values::MethodParser)
            .hide_possible_values(true)
            .conflicts_with("level")
            .help("A chain of codecs, such as lzw:bits=12 or bwt+mtf");
        command.args(flags).arg(method).group(ArgGroup::new("level").args(LEVELS).multiple(true))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for MethodArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let level =
            Level::all().zip(LEVELS).find(|(_, name)| matches.get_flag(name)).map(|(level, _)| Method::Level(level));
        Ok(Self(level.or_else(|| matches.get_one("method").cloned())))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}
