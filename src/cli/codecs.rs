//! `squash codecs`

use std::fmt::Write as _;

use serde_json::{Value, json};

use super::Context;
use super::problem::Problem;
use super::report::{Stdout, print};
use super::text::{columns, wrap};
use crate::codec::{Family, Param, Role, Spec, Values, registry};

const NAME_WIDTH: usize = 16;
const FAMILY_WIDTH: usize = 10;

pub(super) fn run(context: &Context) -> Result<(), Problem> {
    let report = &context.report;
    report.begin("codecs", Stdout::Listing);
    if report.is_json {
        report.set(json!({ "codecs": registry::all().map(describe).collect::<Vec<_>>() }));
        return Ok(());
    }
    let (columns, mut text) = (columns(), String::new());
    // A narrow terminal has no room for a third column.
    let indent = if columns < 70 { 2 } else { NAME_WIDTH + FAMILY_WIDTH + 2 };
    for spec in registry::all() {
        let mut paragraphs = vec![spec.about.to_owned()];
        let settings = spec.params.iter().map(|param| setting(param, report.is_verbose));
        if report.is_verbose {
            paragraphs.extend(settings);
        } else if !spec.params.is_empty() {
            paragraphs.push(settings.collect::<Vec<_>>().join(" "));
        }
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
    print(text + &wrap(footer, columns).join("\n") + "\n")
}

fn setting(param: &Param, is_explained: bool) -> String {
    let setting = format!("{}={}[{}]", param.name, param.values, param.spell(param.default));
    if is_explained { format!("{setting}: {}", param.about) } else { setting }
}

fn describe(spec: &Spec) -> Value {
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
