//! Restoring: repeated names, access that must not widen, resuming, and the options for all that.

use std::os::unix::fs::MetadataExt;

use tar::EntryType::{self, Directory, Link, Regular, Symlink};

use crate::sandbox::{NOBODY, Sandbox, is_root, json, noise};

/// A tar of these members: (path, type, content or link target).
fn tar_of(members: &[(&str, EntryType, &str)]) -> Vec<u8> {
    let mut builder = tar::Builder::new(Vec::new());
    for &(path, kind, text) in members {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(0o750);
        header.set_mtime(1000);
        header.set_uid(rustix::process::geteuid().as_raw().into());
        header.set_gid(rustix::process::getegid().as_raw().into());
        header.set_size(if kind == Regular { text.len() as u64 } else { 0 });
        match kind {
            Link | Symlink => builder.append_link(&mut header, path, text).unwrap(),
            _ => builder.append_data(&mut header, path, text.as_bytes()).unwrap(),
        }
    }
    builder.into_inner().unwrap()
}

#[test]
fn the_later_member_of_a_name_wins_without_force() {
    let long = "long".repeat(20_000);
    let versions: [&[_]; 6] = [
        &[("x", Regular, "short")],
        &[("x", Regular, &long)],
        &[("x", Directory, ""), ("x/sub/inner", Regular, "inner")],
        &[("x", Symlink, "nowhere")],
        &[("x", Link, "0")],
        &[("x", EntryType::Fifo, "")],
    ];
    // So many files come first that the writing threads have started.
    let names: Vec<_> = (0..20).map(|at| at.to_string()).collect();
    let first: Vec<_> = names.iter().map(|name| (&name[..], Regular, "filler")).collect();
    let sandbox = Sandbox::new();
    for later in versions {
        sandbox.write("later.tar", tar_of(&[&first, later].concat()));
        let describe = "find . -mindepth 1 -printf '%p %y %m %l %n\\n' -type f -exec cksum {} + | sort";
        let expected = sandbox.ok(&format!("rm -rf out; squash x -C out later.tar; cd out; {describe}"));
        for earlier in versions {
            sandbox.write("both.tar", tar_of(&[&first, earlier, later].concat()));
            for options in ["-j4", "-j1 --skip-existing"] {
                let script = format!("rm -rf out; squash x {options} -C out both.tar; cd out; {describe}");
                assert_eq!(sandbox.ok(&script), expected, "{:?} then {:?}", earlier[0].1, later[0].1);
            }
            sandbox.ok("squash diff -C out both.tar");
        }
    }
}

#[test]
fn a_repeated_name_does_not_replace_what_was_there_before() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo 1 >f; squash c -o 1.sq f; echo 2 >f; squash c -o 2.sq f; cat 1.sq 2.sq >both.sq");
    assert_eq!(sandbox.ok("squash diff both.sq; squash x -C out both.sq; cat out/f"), "2\n");
    sandbox.exits(1, "echo mine >f; squash x both.sq", &["already exists"]);
    assert_eq!(sandbox.ok("squash x --skip-existing both.sq; cat f"), "mine\n");
    assert_eq!(sandbox.exits(5, "squash diff both.sq", &[]).text().lines().count(), 1);
    sandbox.exits(1, "squash x -C apart 1.sq 2.sq", &["already exists"]);
    sandbox.write("d/own", "mine").write("a.tar", tar_of(&[("d", Directory, ""), ("d", Regular, "file")]));
    sandbox.exits(1, "squash x -f a.tar", &["a directory is in its place"]);
    assert!(sandbox.has("d/own"));
}

/// Lets user 1234 do anything, and the group nothing. The mask makes the mode 660.
const ACL: [u8; 44] = [
    2, 0, 0, 0, 1, 0, 7, 0, 255, 255, 255, 255, 2, 0, 7, 0, 0xd2, 4, 0, 0, 4, 0, 0, 0, 255, 255, 255, 255, 16, 0, 6, 0,
    255, 255, 255, 255, 32, 0, 0, 0, 255, 255, 255, 255,
];

#[test]
#[ignore = "needs a temporary directory that holds user attributes and ACLs"]
fn a_default_acl_in_the_target_is_not_inherited() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("mkfifo fifo; echo top >top; squash c -o a.sq dir fifo top; mkdir out only");
    for (target, options) in [("out", ""), ("only", "--only dir/sub/empty")] {
        sandbox.set_attribute(target, "system.posix_acl_default", &ACL);
        sandbox.ok(&format!("squash x {options} -C {target} a.sq"));
        for path in sandbox.ok(&format!("find {target} -mindepth 1")).lines() {
            let mut names = [0; 256];
            let len = rustix::fs::llistxattr(sandbox.path(path), &mut names).unwrap();
            assert!(!String::from_utf8_lossy(&names[..len]).contains("acl"), "{path}");
        }
    }
    sandbox.assert_same("dir", "out/dir");
}

#[test]
#[ignore = "needs a temporary directory that holds user attributes and ACLs"]
fn attributes_precede_a_read_only_acl_and_can_be_left_out() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("echo x >f");
    sandbox.set_attribute("f", "user.k", b"v");
    sandbox.set_attribute("f", "system.posix_acl_access", &ACL);
    sandbox.ok("chmod 440 f; squash c f; squash x -C out f.sq; squash x --no-xattrs -C bare f.sq");
    assert_eq!(sandbox.attribute("out/f", "user.k"), b"v");
    assert!(rustix::fs::getxattr(sandbox.path("bare/f"), "user.k", &mut [0; 8]).is_err());
    // Without the ACL, its mask must not become the group's rights.
    assert_eq!((sandbox.mode("out/f"), sandbox.mode("bare/f")), (0o440, 0o400));
    sandbox.ok("squash x -o single f.sq");
    assert_eq!(sandbox.mode("single"), 0o400);
}

#[test]
fn setuid_and_setgid_need_the_recorded_owner() {
    let sandbox = Sandbox::new();
    sandbox.ok("echo x >f; chmod 6755 f; squash c f; squash c --reproducible -o ownerless.sq f");
    for (options, mode) in [("f.sq", 0o6755), ("ownerless.sq", 0o755), ("--no-owner f.sq", 0o755)] {
        sandbox.ok(&format!("squash x -f -C out {options}"));
        assert_eq!(sandbox.mode("out/f"), mode, "{options}");
    }
}

#[test]
fn a_parent_that_was_not_asked_for_gets_its_recorded_attributes() {
    let sandbox = Sandbox::new();
    sandbox.write("top/private/f", "secret").write("top/other/g", "").ok("chmod 700 top/private; chmod 751 top");
    for archive in ["a.sq", "a.tar", "a.zip"] {
        sandbox.ok(&format!("rm -rf a b; squash c -o {archive} top; squash x -C a --only '*/f' {archive}"));
        assert_eq!((sandbox.mode("a/top"), sandbox.mode("a/top/private")), (0o751, 0o700), "{archive}");
        assert_eq!(sandbox.names("a/top"), ["private"]);
        sandbox.ok(&format!("cat {archive} | squash x -C b --strip-components 1 --only top/private/f"));
        assert_eq!(sandbox.mode("b/private"), 0o700, "{archive}");
    }
    assert_eq!(json(&sandbox.ok("squash x --json -C c --only '*/f' a.sq"))["entries"], 1);
    sandbox.ok("mkdir -p own/top; squash x -C own --only '*/f' a.sq");
    assert_eq!(sandbox.mode("own/top"), 0o755);
    sandbox.write("late.tar", tar_of(&[("late/f", Regular, ""), ("late", Directory, "")]));
    for options in ["--only late/f", "--skip-existing"] {
        sandbox.ok(&format!("rm -rf late; squash x {options} late.tar"));
        assert_eq!(sandbox.mode("late"), 0o750, "{options}");
    }
}

#[test]
fn a_time_that_the_target_cannot_hold_is_reported() {
    const FAR_SECONDS: i64 = 1 << 40;
    let mut header = tar::Header::new_gnu();
    header.set_size(0);
    header.set_mode(0o644);
    header.set_mtime(FAR_SECONDS as u64);
    let mut builder = tar::Builder::new(Vec::new());
    builder.append_data(&mut header, "far", &[][..]).unwrap();
    let sandbox = Sandbox::new();
    let outcome = sandbox.write("a.tar", builder.into_inner().unwrap()).run("squash x --no-owner a.tar");
    let is_held = sandbox.metadata("far").mtime() == FAR_SECONDS;
    assert_eq!((outcome.code, outcome.stderr.contains("times (1")), if is_held { (0, false) } else { (3, true) });
}

#[test]
fn apples_attributes_are_only_a_note() {
    let mut builder = tar::Builder::new(Vec::new());
    builder.append_pax_extensions([("SCHILY.xattr.com.apple.provenance", &b"x"[..])]).unwrap();
    let mut header = tar::Header::new_ustar();
    header.set_size(0);
    header.set_mode(0o644);
    builder.append_data(&mut header, "f", &[][..]).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("a.tar", builder.into_inner().unwrap()).exits(0, "squash x a.tar", &["com.apple"]);
    sandbox.ok("squash diff --no-owner a.tar");
}

#[test]
fn skip_existing_finishes_an_interrupted_restore() {
    let sandbox = Sandbox::unprivileged();
    sandbox.write("../big", noise(1, 6 << 20));
    sandbox.ok("mkdir -p t/sub; cd t/sub; echo a >a; ln -s a b; cp ../../../big m; ln a y; ln b z; chmod 555 .");
    sandbox.ok("squash c -m store t");
    let kill = "mkfifo p; squash x -C killed <p & exec 3>p; head -c 4M t.sq >&3
        until [ -L killed/t/sub/b ]; do sleep 0.01; done; kill -9 $!; wait $!";
    sandbox.exits(137, kill, &[]);
    sandbox.exits(4, "head -c 4M t.sq | squash x -C cut", &["cut short"]);
    for target in ["killed", "cut"] {
        sandbox.ok(&format!("squash x --skip-existing -C {target} t.sq"));
        sandbox.assert_same("t", &format!("{target}/t"));
    }
}

#[test]
fn skip_existing_leaves_the_users_directories_and_links_only_to_stored_content() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", "stored").ok("ln d/a d/b; squash c d; rm d/b; chmod 700 d");
    if is_root() {
        sandbox.ok(&format!("chown {NOBODY} d"));
    }
    let owner = sandbox.metadata("d").uid();
    sandbox.ok("squash x --skip-existing d.sq; test d/a -ef d/b");
    assert_eq!((sandbox.mode("d"), sandbox.metadata("d").uid()), (0o700, owner));
    sandbox.ok("rm d/b; touch -r d/a time; echo -n edited >d/a; touch -r time d/a");
    sandbox.exits(1, "squash x --skip-existing d.sq", &["d/b", "hard link"]);
}

#[test]
fn a_dry_run_lists_and_complains_like_the_real_one_but_writes_nothing() {
    let sandbox = Sandbox::new().with_tree();
    assert_eq!(sandbox.ok("squash c dir; squash x --dry-run -C out dir.sq"), sandbox.ok("squash l dir.sq"));
    assert!(!sandbox.has("out"));
    let report = json(&sandbox.ok("squash x -n --json -C out --strip-components 1 --only dir/link dir.sq"));
    assert_eq!(report["items"], serde_json::json!([{ "path": "link", "type": "symlink" }]));
    let before = sandbox.write("dir/prose.txt", "mine").snapshot("dir");
    sandbox.exits(1, "squash x -n dir.sq", &["dir/prose.txt", "already exists"]);
    assert!(sandbox.ok("squash x -n -f dir.sq").contains("dir/prose.txt"));
    assert!(!sandbox.ok("squash x -n --skip-existing dir.sq").contains("dir/prose.txt"));
    assert_eq!(sandbox.snapshot("dir"), before);
    sandbox.write("door.tar", tar_of(&[("door", Symlink, ".."), ("door/f", Regular, "")]));
    sandbox.exits(3, "squash x -n door.tar", &["door/f", "symbolic link"]);
}

#[test]
fn no_same_permissions_applies_the_umask() {
    let sandbox = Sandbox::new();
    sandbox.write("d/f", "x").ok("chmod 6777 d/f; chmod 1777 d; squash c d");
    sandbox.ok(
        "umask 027; squash x --no-same-permissions -C out d.sq; squash x --no-same-permissions --only d/f -o f d.sq",
    );
    assert_eq!([sandbox.mode("out/d"), sandbox.mode("out/d/f"), sandbox.mode("f")], [0o750; 3]);
}
