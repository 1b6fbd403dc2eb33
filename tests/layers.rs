//! Checks the rules of `docs/architecture.md` on which module may use which.
//!
//! It reads the source files as text, and collects every path that starts with `crate::` or `super::`. Test code
//! is exempt.

use std::fs;
use std::path::Path;

/// The layers, from the lowest up. Modules in one row may use each other.
const LAYERS: &[&[&str]] = &[
    &["accounts", "bytes"],
    &["codec"],
    &["method"],
    &["container"],
    &["archive"],
    &["foreign"],
    &["tree"],
    &["bases"],
    &["cli", "random_access", "stream"],
];

/// The modules of `src/cli`, from the lowest up. Each may use only those before it.
const CLI_MODULES: [&str; 10] =
    ["text", "problem", "args", "report", "context", "input", "destination", "measure", "tar_compat", "verbs"];

const SRC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");

/// A path from the crate's root.
type ModulePath = Vec<String>;

/// Parses the path, or the tree of paths in braces, that begins `text`. Adds each to `found`, resolved against
/// `path`, and returns the rest of the text.
fn parse_paths<'a>(mut path: ModulePath, text: &'a str, found: &mut Vec<ModulePath>) -> &'a str {
    let mut text = text.trim_start();
    if text.starts_with('{') {
        while !text.starts_with('}') {
            let rest = parse_paths(path.clone(), &text[1..], found);
            text = &rest[rest.find([',', '}']).unwrap()..];
        }
        return &text[1..];
    }
    let rest = text.trim_start_matches(|letter: char| letter.is_alphanumeric() || letter == '_');
    match &text[..text.len() - rest.len()] {
        "" if !text.starts_with('*') => return rest,
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        name => path.push(name.to_owned()),
    }
    if let Some(rest) = rest.strip_prefix("::") {
        return parse_paths(path, rest, found);
    }
    found.push(path);
    rest
}

/// What the code of `module` names through `crate` or `super`.
fn paths_named_in(module: &ModulePath, source: &str) -> Vec<ModulePath> {
    let shipped = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = shipped.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let mut rest = &code[..];
    let mut found = Vec::new();
    while let Some(at) = ["crate::", "super::"].iter().filter_map(|start| rest.find(start)).min() {
        rest = parse_paths(module.clone(), &rest[at..], &mut found);
    }
    found
}

/// Each module at or below `location`, paired with each path that it names.
fn uses(location: &Path, module: &ModulePath) -> Vec<(ModulePath, ModulePath)> {
    if location.is_file() {
        if location.extension().is_none_or(|extension| extension != "rs") {
            return Vec::new();
        }
        let paths = paths_named_in(module, &fs::read_to_string(location).unwrap());
        return paths.into_iter().map(|path| (module.clone(), path)).collect();
    }
    let inside = |entry: fs::DirEntry| match entry.path().file_stem().unwrap().to_str().unwrap() {
        "tests" | "suite" => Vec::new(),
        "mod" => uses(&entry.path(), module),
        name => uses(&entry.path(), &[&module[..], &[name.to_owned()]].concat()),
    };
    fs::read_dir(location).unwrap().flatten().flat_map(inside).collect()
}

fn violations(is_violation: impl Fn(&ModulePath, &ModulePath) -> bool) -> Vec<String> {
    let all = uses(Path::new(SRC), &ModulePath::new());
    assert!(all.len() > 1000, "the sources were not read");
    let found = all.iter().filter(|(module, path)| is_violation(module, path));
    found.map(|(module, path)| format!("{} names {}", module.join("::"), path.join("::"))).collect()
}

#[test]
fn no_layer_names_a_higher_one() {
    let height = |path: &ModulePath| LAYERS.iter().position(|layer| layer.contains(&&*path[0]));
    let is_above = |module: &ModulePath, path: &ModulePath| {
        let own = height(module).unwrap_or_else(|| panic!("{} is in no layer", module[0]));
        height(path).is_none_or(|other| other > own)
    };
    assert_eq!(violations(is_above), [""; 0]);
}

#[test]
fn no_part_of_the_command_line_names_a_higher_one_or_another_verb() {
    let height = |name: &str| CLI_MODULES.iter().position(|&module| module == name).expect("it is in CLI_MODULES");
    let is_violation = |module: &ModulePath, path: &ModulePath| match (&module[..], &path[..]) {
        ([own_layer, own, own_rest @ ..], [layer, other, rest @ ..]) if own_layer == "cli" && layer == "cli" => {
            let is_between_verbs = own == "verbs" && other == "verbs" && own_rest.first() != rest.first();
            height(other) > height(own) || is_between_verbs
        }
        _ => false,
    };
    assert_eq!(violations(is_violation), [""; 0]);
}

#[test]
fn the_container_knows_nothing_of_codecs() {
    let names_codecs =
        |module: &ModulePath, path: &ModulePath| module[0] == "container" && ["codec", "method"].contains(&&*path[0]);
    assert_eq!(violations(names_codecs), [""; 0]);
}

#[test]
fn no_family_of_codecs_is_named_by_another_or_by_the_parts() {
    let folder = |path: &ModulePath| match &path[..] {
        [layer, name, ..] if layer == "codec" && Path::new(SRC).join(layer).join(name).is_dir() => Some(name.clone()),
        _ => None,
    };
    let crosses = |module: &ModulePath, path: &ModulePath| {
        folder(module)
            .zip(folder(path))
            .is_some_and(|(own, other)| own != other && !["parts", "suite"].contains(&&*other))
    };
    assert_eq!(violations(crosses), [""; 0]);
}

#[test]
fn paths_are_found_in_trees_in_expressions_and_through_super() {
    let source = "use crate::{cli, tree::{a as b, c}};\n// crate::foreign\nfn f() { super::super::lz::g(); }";
    let found = paths_named_in(&["codec", "run", "rle"].map(String::from).to_vec(), source);
    assert_eq!(
        found.iter().map(|path| path.join("::")).collect::<Vec<_>>(),
        ["cli", "tree::a", "tree::c", "codec::lz::g"]
    );
}
