//! Handles command lines that are written in the style of tar, gzip or zip.
//!
//! There are three steps. Before parsing, `translate` rewrites tar's classic forms, such as `xf`. If parsing
//! fails, `usage_errors` suggests the squash command. If it succeeds, `mistakes` refuses a command that was
//! meant for tar, and would do harm here. `syntax` reads tar's options for all three.

mod mistakes;
mod syntax;
mod translate;
mod usage_errors;

pub(super) use self::mistakes::refuse_if_meant_for_tar;
pub(super) use self::translate::translate;
pub(super) use self::usage_errors::print_parse_error;
