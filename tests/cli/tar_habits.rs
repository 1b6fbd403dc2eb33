//! Command lines that were meant for tar, and tar's options for choosing files.

use crate::sandbox::Sandbox;

/// `d` with its backups `b.*`, after which `d/a` was removed and `d/b` changed.
fn changed_since_backup() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", "old").write("d/b", "old").ok("echo log | squash c -o d/log.gz");
    sandbox.ok("for name in b.sq b.tar b.tgz b.zip bare; do squash c -o $name d; done; rm d/a; echo -n NEW >d/b");
    sandbox
}

#[test]
fn a_member_after_the_archive_is_refused_before_anything_is_written() {
    let sandbox = changed_since_backup();
    let before = sandbox.snapshot("");
    for (typed, meant) in [
        ("x -f b.sq d/a", "x -f b.sq --only d/a"),
        ("x -f b.tar d/b d/a", "x -f b.tar --only d/b --only d/a"),
        ("x -vf b.tgz d", "x -v -f b.tgz --only d"),
        ("x -f b.zip 'd/*'", "x -f b.zip --only 'd/*'"),
        ("x -f bare d/mistyped", "x -f bare --only d/mistyped"),
        ("x -f b.sq d/log.gz", "x -f b.sq --only d/log.gz"),
        ("x -f b.sq -C out d/a", "x -f b.sq -C out --only d/a"),
        ("x d/a -f b.sq", "x -f b.sq --only d/a"),
        ("x b.zip d/a", "x b.zip --only d/a"),
        ("x -f - d/a <b.sq", "x -f - --only d/a"),
        ("x -xzf b.tgz d/a", "x -f b.tgz --only d/a"),
        ("-x -f b.sq d/a", "x -f b.sq --only d/a"),
        ("--extract --file=b.sq d/a", "x b.sq --only d/a"),
        ("t -f b.sq d/a", "l b.sq --only d/a"),
        ("l -vf b.sq d/b", "l -v b.sq --only d/b"),
    ] {
        sandbox.exits(2, &format!("squash {typed}"), &[&format!("hint: squash {meant}\n")]);
        assert_eq!(sandbox.snapshot(""), before, "{typed}");
    }
    assert_eq!(sandbox.ok("squash x -f b.sq --only d/a; cat d/a d/b"), "oldNEW");
}

#[test]
fn an_archive_named_with_f_is_refused_before_anything_is_written() {
    let sandbox = changed_since_backup();
    let before = sandbox.snapshot("");
    for (typed, meant) in [
        ("c -f b.sq d", "c -f -o b.sq d"),
        ("c -vf b.tgz d/b", "c -v -f -o b.tgz d/b"),
        ("c -f bare d", "c -f -o bare d"),
        ("c -f new.zip d d/b", "c -f -o new.zip d d/b"),
        ("c -f new.sq -C d .", "c -f -o new.sq -C d ."),
        ("c --rm -f b.sq d", "c -f -o b.sq --rm d"),
        ("c d -f b.tar", "c -f -o b.tar d"),
        ("c -cvf b.sq d", "c -v -f -o b.sq d"),
        ("c -czf b.tgz d", "c -f -o b.tgz d"),
        ("-c -f b.sq d", "c -f -o b.sq d"),
        ("c -f b.sq d/log.gz", "c -f -o b.sq d/log.gz"),
    ] {
        let outcome = sandbox.exits(2, &format!("squash {typed}"), &[&format!("hint: squash {meant}\n")]);
        assert_eq!(outcome.stdout, b"", "{typed}");
        assert_eq!(sandbox.snapshot(""), before, "{typed}");
    }
}

#[test]
fn real_batches_are_not_taken_for_tar_commands() {
    let sandbox = Sandbox::new();
    sandbox.write("a.log", "a").write("b.log", "b").write("junk.sq", "junk");
    sandbox.ok("squash c -f *.log; squash c -f a.log.sq b.log.sq; squash c -f a.log.sq; squash c a.log.sq b.log -f");
    sandbox.ok("squash c --format gz a.log; squash c -f a.log.gz b.log; cp b.log.sq bare");
    assert_eq!(sandbox.ok("squash x -cf a.log.sq bare <(cat a.log.gz); squash t -f a.log.sq bare"), "aba");
    sandbox.exits(1, "squash x -C one -f a.log.sq absent.sq b.log.sq", &["absent.sq"]);
    sandbox.exits(4, "squash x -C two -f a.log.sq junk.sq b.log.sq", &["junk.sq"]);
    assert_eq!(sandbox.ok("cat one/* two/*"), "abab");
    sandbox.exits(1, "rm b.log.sq; squash c -f absent.log b.log", &["absent.log"]);
    assert!(sandbox.has("b.log.sq"));
}

#[test]
fn other_archivers_verbs_get_a_hint() {
    let sandbox = Sandbox::new();
    for (typed, meant) in [
        ("verify a.sq", "squash t "),
        ("check", "squash t "),
        ("ls -v a.sq", "squash l "),
        ("e -c a.sq", "squash x "),
        ("e -C out a.sq", "squash x "),
        ("a a.sq dir", "squash c -o "),
    ] {
        sandbox.exits(2, &format!("squash {typed}"), &[meant]);
    }
}

#[test]
fn each_directory_option_applies_to_the_paths_after_it() {
    let sandbox = Sandbox::new();
    sandbox.write("top", "1").write("src/a/x", "2").write("src/a/y", "3").write("src/b/z", "4").write("list", "a/x\n");
    let stored = |arguments: &str| sandbox.ok(&format!("squash c -f -o out.sq {arguments}; squash l out.sq"));
    assert_eq!(stored("top -C src a/./x -C b ."), "top\na/x\nz\n");
    assert_eq!(stored("-C src --files-from list"), "a/x\n");
    assert_eq!(stored("-C src --exclude ./b --exclude 'src/*' ."), "a\na/x\na/y\n");
    assert_eq!(sandbox.ok("squash cf tar.sq -C src/b .; squash l tar.sq"), "z\n");
    sandbox.exits(2, "squash c -o late.sq top -C src", &["-C"]);
    sandbox.exits(1, "squash c -o none.sq -C absent top", &["absent"]);
    assert_eq!(sandbox.ok("squash c --rm -C src a; ls src"), "a.sq\nb\n");
}

#[test]
fn without_recursion_only_the_named_paths_are_stored_and_removed() {
    let sandbox = Sandbox::new();
    sandbox.write("d/keep/a", "1").write("d/old/deep/b", "2");
    let script = "find d ! -name a | sort | squash c --rm --no-recursion --files-from - -o out.sq; squash l out.sq";
    assert_eq!(sandbox.ok(script), "d\nd/keep\nd/old\nd/old/deep\nd/old/deep/b\n");
    assert_eq!(sandbox.ok("find d"), "d\nd/keep\nd/keep/a\n");
}

#[test]
fn a_cache_directory_brings_only_its_tag() {
    let sandbox = Sandbox::new();
    sandbox.write("d/cache/CACHEDIR.TAG", "Signature: 8a477f597d28d172789f06886806bc55\n# A comment.\n");
    sandbox.write("d/cache/sub/a", "1").write("d/plain/CACHEDIR.TAG", "no signature").write("d/plain/b", "2");
    assert_eq!(
        sandbox.ok("squash c --exclude-caches d; squash diff --exclude-caches d.sq; squash l d.sq"),
        "d\nd/cache\nd/cache/CACHEDIR.TAG\nd/plain\nd/plain/CACHEDIR.TAG\nd/plain/b\n"
    );
    assert_eq!(
        sandbox.ok("squash c --rm --exclude-caches -o moved.sq d; find d -type f | sort"),
        "d/cache/CACHEDIR.TAG\nd/cache/sub/a\n"
    );
}

#[test]
#[ignore = "needs the right to mount, and checks nothing without it"]
fn diff_can_stay_on_one_file_system() {
    let sandbox = Sandbox::new();
    if sandbox.run("unshare -rm true").code != 0 {
        return;
    }
    let script = "mount -t tmpfs none d; mkdir d/inner; mount -t tmpfs none d/inner; touch d/inner/a
        squash c --one-file-system d; touch d/b; squash diff d.sq; squash diff --one-file-system d.sq";
    let outcome = sandbox.exits(5, &format!("mkdir d; unshare -rm bash -c '{script}'"), &[]);
    assert_eq!(outcome.text(), "new      d/b\nnew      d/inner/a\nnew      d/b\n");
}

#[test]
fn only_takes_every_name_as_it_is_listed() {
    let sandbox = Sandbox::new();
    sandbox.ok(r"mkdir -p d/$'sub\n'; cd d; touch -- $'caf\xe9[1]' $'a\nb' anb $'t\tt' 'back\new' $'sub\n/\e*' -dash");
    sandbox.ok("squash c -o ../a.sq -C d .");
    let listing = sandbox.ok("squash l ../a.sq");
    assert_eq!(listing.lines().count(), 8);
    for name in listing.lines().filter(|name| *name != r"sub\n") {
        assert_eq!(sandbox.ok(&format!("squash l --only '{name}' ../a.sq")), format!("{name}\n"));
    }
    for (pattern, names) in
        [(r"sub\n/", "sub\\n\nsub\\n/\\x1b*\n"), (r"caf\xe9*", "caf\\xe9[1]\n"), (r"back\new", "back\\\\new\n")]
    {
        assert_eq!(sandbox.ok(&format!("squash l --only '{pattern}' ../a.sq")), names);
    }
}

#[test]
fn a_dry_run_lists_what_the_real_run_stores() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir d; echo 1 >d/a; ln d/a d/b; mkfifo d/fifo; squash c --dedup -o d/0.sq d");
    sandbox.ok(
        "squash c --base d/0.sq -o d/1.sq d; touch d/secret d/old.sq d/linked.sq; chmod 0 d/secret; ln d/linked.sq l",
    );
    for (options, output) in [("--base d/1.sq", "d/2.sq"), ("", "d/old.sq"), ("", "d/linked.sq"), ("", "a.zip")] {
        let dry = sandbox.exits(3, &format!("squash c -n -f {options} -o {output} d"), &["d/secret"]);
        let real = sandbox.exits(3, &format!("squash c -f {options} -o {output} d"), &[]);
        assert_eq!(dry.text(), sandbox.ok(&format!("squash l {output}")), "{output}");
        assert_eq!(dry.stderr, real.stderr);
    }
}
