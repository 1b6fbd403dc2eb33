//! The rules of `docs/architecture.md` on which module may name which. Tests are exempt.

use std::fs;
use std::path::Path;

/// From the bottom up.
const LAYERS: &[&[&str]] = &[
    &["accounts", "bytes"],
    &["codec"],
    &["method"],
    &["container"],
    &["archive"],
    &["foreign"],
    &["tree"],
    &["cli", "stream"],
];

const SRC: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src");

/// A path from the crate's root.
type Names = Vec<String>;

/// Follows the path or the tree of paths that begins `text`, and returns what comes after it.
fn follow<'a>(mut path: Names, text: &'a str, found: &mut Vec<Names>) -> &'a str {
    let mut text = text.trim_start();
    if text.starts_with('{') {
        while !text.starts_with('}') {
            let rest = follow(path.clone(), &text[1..], found);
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
        return follow(path, rest, found);
    }
    found.push(path);
    rest
}

/// What the code of `module` names through `crate` or `super`.
fn named(module: &Names, source: &str) -> Vec<Names> {
    let shipped = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code = shipped.lines().filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" ");
    let (mut rest, mut found) = (&code[..], Vec::new());
    while let Some(at) = ["crate::", "super::"].iter().filter_map(|start| rest.find(start)).min() {
        rest = follow(module.clone(), &rest[at..], &mut found);
    }
    found
}

/// Each module at or below `place`, with each path that it names.
fn uses(place: &Path, module: &Names) -> Vec<(Names, Names)> {
    if place.is_file() {
        let paths = named(module, &fs::read_to_string(place).unwrap());
        return paths.into_iter().map(|path| (module.clone(), path)).collect();
    }
    let inside = |entry: fs::DirEntry| match entry.path().file_stem().unwrap().to_str().unwrap() {
        "tests" | "suite" => Vec::new(),
        "mod" => uses(&entry.path(), module),
        name => uses(&entry.path(), &[&module[..], &[name.to_owned()]].concat()),
    };
    fs::read_dir(place).unwrap().flatten().flat_map(inside).collect()
}

fn breaches(is_breach: impl Fn(&Names, &Names) -> bool) -> Vec<String> {
    let all = uses(Path::new(SRC), &Names::new());
    assert!(all.len() > 1000, "the sources were not read");
    let found = all.iter().filter(|(module, path)| is_breach(module, path));
    found.map(|(module, path)| format!("{} names {}", module.join("::"), path.join("::"))).collect()
}

#[test]
fn no_layer_names_a_higher_one() {
    let height = |path: &Names| LAYERS.iter().position(|layer| layer.contains(&&*path[0]));
    let is_above = |module: &Names, path: &Names| {
        let own = height(module).unwrap_or_else(|| panic!("{} is in no layer", module[0]));
        height(path).is_none_or(|other| other > own)
    };
    assert_eq!(breaches(is_above), [""; 0]);
}

#[test]
fn the_container_knows_nothing_of_codecs() {
    let names_codecs =
        |module: &Names, path: &Names| module[0] == "container" && ["codec", "method"].contains(&&*path[0]);
    assert_eq!(breaches(names_codecs), [""; 0]);
}

#[test]
fn no_family_of_codecs_is_named_by_another_or_by_the_parts() {
    let folder = |path: &Names| match &path[..] {
        [layer, name, ..] if layer == "codec" && Path::new(SRC).join(layer).join(name).is_dir() => Some(name.clone()),
        _ => None,
    };
    let crosses = |module: &Names, path: &Names| {
        folder(module)
            .zip(folder(path))
            .is_some_and(|(own, other)| own != other && !["parts", "suite"].contains(&&*other))
    };
    assert_eq!(breaches(crosses), [""; 0]);
}

#[test]
fn paths_are_found_in_trees_in_expressions_and_through_super() {
    let source = "use crate::{cli, tree::{a as b, c}};\n// crate::foreign\nfn f() { super::super::lz::g(); }";
    let found = named(&["codec", "run", "rle"].map(String::from).to_vec(), source);
    assert_eq!(
        found.iter().map(|path| path.join("::")).collect::<Vec<_>>(),
        ["cli", "tree::a", "tree::c", "codec::lz::g"]
    );
}
