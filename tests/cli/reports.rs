//! JSON, listings, and the verbs that only report.

use serde_json::json as value;

use crate::sandbox::{Sandbox, corpus, json, noise};

#[test]
fn json_gives_counts_bytes_time_and_warnings() {
    let sandbox = Sandbox::new().with_tree();
    let bytes = corpus("prose.txt").len() + corpus("table.csv").len();
    for (verb, script) in [
        ("compress", "c dir"),
        ("test", "t dir.sq"),
        ("extract", "x -C out dir.sq"),
        ("list", "l dir.sq"),
        ("diff", "diff dir.sq"),
    ] {
        let report = json(&sandbox.ok(&format!("squash {script} --json")));
        let fields = ["verb", "exit", "entries", "files", "directories", "bytes", "archive_bytes", "warnings"]
            .map(|key| report[key].clone());
        assert_eq!(value!(fields), value!([verb, 0, 7, 3, 3, bytes, sandbox.metadata("dir.sq").len(), []]));
        assert!(report["seconds"].as_f64().unwrap() > 0.0 && report["archives"][0]["path"] == "dir.sq");
    }
    let report = json(&sandbox.exits(1, "squash l --json absent.sq dir.sq", &["absent.sq"]).text());
    assert_eq!(
        value!([report["exit"], report["warnings"][0]["path"], report["warnings"][0]["kind"]]),
        value!([1, "absent.sq", "failed"])
    );
    for script in [
        "codecs",
        "man",
        "completions fish",
        "repair dir.sq",
        "analyze dir/sub/table.csv",
        "bench -m lzw dir",
        "c -n dir",
    ] {
        assert_eq!(json(&sandbox.ok(&format!("squash {script} --json")))["exit"], 0);
    }
}

#[test]
fn json_moves_to_standard_error_when_standard_output_carries_data() {
    let sandbox = Sandbox::new();
    assert_eq!(json(&sandbox.exits(0, "echo hello | squash c --json >a.sq", &[]).stderr)["bytes"], 6);
    let outcome = sandbox.exits(3, "echo junk | cat a.sq - | squash x --json", &[]);
    assert_eq!(
        (json(&outcome.stderr)["warnings"][0]["kind"].clone(), outcome.text()),
        (value!("skipped"), "hello\n".into())
    );
}

#[test]
fn the_long_listing_has_mode_owner_size_time_and_method() {
    let sandbox = Sandbox::new();
    sandbox
        .write("file", corpus("prose.txt"))
        .ok("chmod 4750 file; touch -d @86400 file; squash c -m lzw:bits=12 file");
    let owner = sandbox.ok("stat -c %u/%g file");
    let expected =
        format!("-rwsr-x--- {} {} 1970-01-02 00:00 lzw:bits=12 file", owner.trim(), corpus("prose.txt").len());
    assert_eq!(
        sandbox.ok("squash l -v --numeric-owner file.sq").split_whitespace().collect::<Vec<_>>().join(" "),
        expected
    );
}

#[test]
fn verbose_says_what_was_chosen_and_what_fell_back() {
    let sandbox = Sandbox::new();
    sandbox.write("text", corpus("prose.txt")).write("noise", noise(1, 300_000));
    sandbox.exits(0, "squash c -v text noise", &["by lzh", "by store"]);
    sandbox.exits(0, "squash c -v -f -m image text; squash x -c text.sq | cmp - text", &["image fell back", "by lzh"]);
}

#[test]
fn every_codec_is_in_the_list_the_completions_and_the_manual() {
    let sandbox = Sandbox::new();
    let listed = json(&sandbox.ok("squash codecs --json"))["codecs"].clone();
    let texts = ["codecs", "completions bash", "completions zsh", "completions fish", "man"]
        .map(|verb| sandbox.ok(&format!("squash {verb}")).replace("\\-", "-"));
    let manual = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/codecs.md")).unwrap();
    for (at, spec) in squash::registry::all().enumerate() {
        assert_eq!(
            (listed[at]["name"].as_str(), listed[at]["params"].as_array().unwrap().len()),
            (Some(spec.name), spec.params.len())
        );
        assert!(
            texts.iter().all(|text| text.contains(spec.name)) && manual.contains(&format!("| `{}` |", spec.name)),
            "{}",
            spec.name
        );
    }
    assert!(texts[0].lines().all(|line| line.chars().count() <= 80));
}

#[test]
fn each_help_opens_with_examples_and_fits_two_screens() {
    let sandbox = Sandbox::new();
    for verb in [
        "",
        "c",
        "x",
        "l",
        "t",
        "diff",
        "repack",
        "repair",
        "mount",
        "prune",
        "info",
        "keygen",
        "codecs",
        "bench",
        "analyze",
        "completions",
        "man",
    ] {
        let help = sandbox.ok(&format!("COLUMNS=80 squash {verb} --help"));
        assert!(
            help.lines().nth(2) == Some("Examples:") && help.lines().count() <= 72 && !help.contains('\x1b'),
            "{help}"
        );
    }
}

#[test]
fn bench_marks_the_unbeaten_and_says_when_it_samples() {
    let sandbox = Sandbox::new();
    sandbox.write("<a&b>", corpus("prose.txt"));
    let methods = "-m store -m ppm -m delta:stride=2,bits=16+arith:order=2 -m 3 '<a&b>'";
    let report = json(&sandbox.ok(&format!("squash bench --json --svg chart.svg {methods}")));
    let row = |method: &str| {
        report["results"].as_array().unwrap().iter().find(|row| row["method"] == method).unwrap().clone()
    };
    assert_eq!(value!([report["sampled"], row("store")["ratio"], row("ppm")["unbeaten"]]), value!([false, 1.0, true]));
    let chart = String::from_utf8(sandbox.read("chart.svg")).unwrap();
    assert!(chart.contains("&lt;a&amp;b&gt;") && chart.matches("<circle").count() == 8);
    assert!(
        sandbox.ok(&format!("squash bench --sample 16k {methods}")).starts_with("On a sample of 16.4 kB from 110.3 kB")
    );
    assert!(
        sandbox.ok(&format!("squash bench --csv {methods}")).contains("\n\"delta:stride=2,bits=16+arith:order=2\",")
    );
}

#[test]
fn analyze_tells_text_from_noise_and_recommends_what_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("text", &corpus("prose.txt")[..30_000]).write("noise", noise(2, 30_000));
    let text = json(&sandbox.ok("squash analyze --json text"));
    let noise = json(&sandbox.ok("cat noise | squash analyze --json"));
    assert_eq!([&text["kind"], &noise["kind"]], ["text", "compressed or random data"]);
    assert!(noise["entropy"][0].as_f64().unwrap() > 7.98 && text["entropy"][1].as_f64() < text["entropy"][0].as_f64());
    assert_eq!(
        text["histogram"][usize::from(b'.')],
        corpus("prose.txt")[..30_000].iter().filter(|&&byte| byte == b'.').count()
    );
    sandbox.ok(&format!("squash c {} text", text["for_size"]["option"].as_str().unwrap()));
    assert!(sandbox.ok("squash analyze text").contains('█'));
}

#[test]
fn analyze_names_floats() {
    let sandbox = Sandbox::new();
    let series: Vec<u8> = (0..1500u16).flat_map(|at| (f32::from(at) / 77.7).sin().to_le_bytes()).collect();
    sandbox.write("series", series);
    assert_eq!(json(&sandbox.ok("squash analyze --json series"))["kind"], "floating-point numbers");
}

#[test]
fn json_keeps_its_shape_when_nothing_could_be_done() {
    let sandbox = Sandbox::new();
    for verb in ["c", "c -n", "x", "l", "t"] {
        let report = json(&sandbox.exits(1, &format!("squash {verb} --json absent"), &[]).text());
        assert_eq!(value!([report["archives"], report["entries"]]), value!([[], 0]), "{verb}");
    }
    let warning = &json(&sandbox.exits(2, "squash c --json -m lzw -o a.zip .", &[]).text())["warnings"][0];
    assert_eq!((&warning["kind"], warning.get("path")), (&value!("usage"), Some(&value!(null))));
}
