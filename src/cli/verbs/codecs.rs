//! `squash codecs` lists the codecs in the registry and their parameters, as a table that fits the terminal or
//! as JSON.

use std::fmt::Write as _;

use serde_json::{Value, json};

use crate::cli::context::RunContext;
use crate::cli::problem::Problem;
use crate::cli::report::{StdoutUse, print_stdout};
use crate::cli::text::{terminal_width, wrap};
use crate::codec::{Family, Param, Role, Spec, Values, registry};

const NAME_WIDTH: usize = 16;
const FAMILY_WIDTH: usize = 10;
/// On a narrower terminal, the description goes below the name and not into a third column.
const MIN_WIDTH_FOR_THREE_COLUMNS: usize = 70;

pub(super) fn run(context: &RunContext) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("codecs", StdoutUse::Listing);
    if report.is_json {
        report.set(json!({ "codecs": registry::all().map(codec_json).collect::<Vec<_>>() }));
        return Ok(());
    }
    let columns = terminal_width();
    let mut text = String::new();
    let indent = if columns < MIN_WIDTH_FOR_THREE_COLUMNS { 2 } else { NAME_WIDTH + FAMILY_WIDTH + 2 };
    for spec in registry::all() {
        let mut paragraphs = vec![spec.about.to_owned()];
        let settings = spec.params.iter().map(|param| setting(param, report.is_verbose));
        if report.is_verbose {
            paragraphs.extend(settings);
        } else if !spec.params.is_empty() {
            paragraphs.push(settings.collect::<Vec<_>>().join(" "));
        }
        // The name and the family start the first line. Taking them leaves the other lines blank there.
        let mut lead = format!("{:NAME_WIDTH$} {:FAMILY_WIDTH$} ", spec.name, spec.family.name());
        if lead.len() > indent {
            _ = writeln!(text, "{}", std::mem::take(&mut lead).trim_end());
        }
        for line in paragraphs.iter().flat_map(|paragraph| wrap(paragraph, columns.saturating_sub(indent))) {
            _ = writeln!(text, "{:indent$}{line}", std::mem::take(&mut lead));
        }
    }
    text.push('\n');
    let footer = "Defaults are in brackets. Chain codecs with +, as in -m delta:stride=2+rice.";
    print_stdout(text + &wrap(footer, columns).join("\n") + "\n")
}

/// A parameter as `name=values[default]`.
fn setting(param: &Param, is_explained: bool) -> String {
    let setting = format!("{}={}[{}]", param.name, param.values, param.spell(param.default));
    if is_explained { format!("{setting}: {}", param.about) } else { setting }
}

fn codec_json(spec: &Spec) -> Value {
    let param = |param: &Param| match param.values {
        Values::Range(min, max) => {
            json!({ "name": param.name, "about": param.about, "default": param.default, "min": min, "max": max })
        }
        Values::Choice(words) => {
            json!({ "name": param.name, "about": param.about, "default": param.spell(param.default), "choices": words })
        }
    };
    let (role, tail) = match spec.role {
        Role::Coder => ("coder", None),
        Role::Transform { tail } => ("transform", Some(tail)),
        Role::Media => ("media", None),
    };
    json!({
        "name": spec.name,
        "id": spec.id.0,
        "family": spec.family.name(),
        "role": role,
        "tail": tail,
        "library": spec.family == Family::Library,
        "about": spec.about,
        "params": spec.params.iter().map(param).collect::<Vec<_>>(),
    })
}
