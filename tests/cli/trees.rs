//! What real trees hold, and what hostile archives do.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};

use crate::sandbox::{Sandbox, is_root, json, noise};

#[test]
fn an_archive_inside_its_tree_is_left_out() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", "1");
    for script in ["squash c -o dir/self.sq dir", "squash c -f -o dir/self.sq dir", "squash c -c dir >dir/self.sq"] {
        assert_eq!(sandbox.ok(&format!("{script}; squash l dir/self.sq")), "dir\ndir/a\n");
    }
}

#[test]
fn a_file_that_grows_or_shrinks_is_named_in_a_valid_archive() {
    for format in ["sq -1", "tar"] {
        for change in ["echo more >>dir/a", "truncate -s 5M dir/a"] {
            let sandbox = Sandbox::new();
            sandbox.write("dir/a", noise(1, 9 << 20)).write("dir/z", "last");
            sandbox.exits(
                3,
                &format!("squash c --format {format} -j1 -c dir | (head -c 12; {change}; cat) >out"),
                &["dir/a", "changed"],
            );
            sandbox.exits(0, "squash x -C back out", &[]);
            assert_eq!(
                (&sandbox.read("back/dir/a")[..5 << 20], sandbox.read("back/dir/z")),
                (&noise(1, 5 << 20)[..], b"last".into())
            );
        }
    }
}

#[test]
fn a_file_whose_size_says_nothing_is_read_to_its_end() {
    Sandbox::new().ok("squash c -c /proc/version | squash x | cmp - /proc/version");
}

#[test]
fn fifos_and_devices_are_recorded_and_sockets_passed_over() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir dir; mkfifo dir/fifo");
    // Only some roots may make devices.
    let has_device = is_root() && sandbox.run("mknod dir/zero c 1 5").code == 0;
    let socket = std::os::unix::net::UnixListener::bind(sandbox.path("dir/socket")).unwrap();
    sandbox.exits(0, "squash c dir", &["dir/socket", "socket"]);
    drop(socket);
    sandbox.ok("squash x -C out dir.sq; rm dir/socket; touch -r out/dir dir");
    sandbox.assert_same("dir", "out/dir");
    assert_eq!(sandbox.has("out/dir/zero"), has_device);
}

#[test]
fn symlinks_are_stored_as_links_unless_followed() {
    let sandbox = Sandbox::new();
    sandbox
        .write("elsewhere/file", "content")
        .ok("mkdir dir; cd dir; ln -s absent dangling; ln -s loop loop; ln -s ../elsewhere far; ln -s . self");
    sandbox.ok("squash c dir; squash x -C out dir.sq");
    sandbox.assert_same("dir", "out/dir");
    sandbox.exits(3, "squash c --follow -o followed.sq dir", &["dir/dangling", "dir/loop", "dir/self"]);
    assert_eq!(
        sandbox.ok("squash x -C followed followed.sq; test ! -L followed/dir/far; cat followed/dir/far/file"),
        "content"
    );
}

#[test]
fn hard_links_are_stored_once_and_restored_as_links() {
    let sandbox = Sandbox::new();
    sandbox
        .write("dir/a", noise(2, 100_000))
        .ok("mkdir dir/sub; ln dir/a dir/sub/b; ln dir/a dir/sub/c; squash c -m store dir");
    assert!(sandbox.metadata("dir.sq").len() < 101_000);
    sandbox.ok("squash x -C out dir.sq; squash x -f -C out dir.sq");
    sandbox.assert_same("dir", "out/dir");
    sandbox
        .ok("squash x -C part --only dir/sub dir.sq; cmp dir/a part/dir/sub/b; test part/dir/sub/b -ef part/dir/sub/c");
    assert_eq!(sandbox.names("part/dir"), ["sub"]);
}

#[test]
fn a_hard_link_never_leads_to_an_older_file_that_was_in_the_way() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", "new").write("out/dir/a", "old").ok("ln dir/a dir/b; squash c dir");
    sandbox.exits(1, "squash x -C out dir.sq", &["dir/b", "not restored"]);
    assert!(!sandbox.has("out/dir/b"));
}

#[test]
fn a_sparse_terabyte_takes_a_few_kilobytes_and_gets_its_holes_back() {
    let sandbox = Sandbox::new();
    let file = std::fs::File::create(sandbox.path("disk")).unwrap();
    file.set_len(1 << 40).unwrap();
    file.write_all_at(b"middle", 1 << 39).unwrap();
    for (archive, options) in [("a.sq", ""), ("b.sq", "--dedup"), ("c.tar.gz", "")] {
        sandbox
            .ok(&format!("squash c {options} -o {archive} disk; squash x -f -C out {archive}; squash diff {archive}"));
        let restored = std::fs::File::open(sandbox.path("out/disk")).unwrap();
        let mut middle = [0; 6];
        restored.read_exact_at(&mut middle, 1 << 39).unwrap();
        let status = restored.metadata().unwrap();
        assert_eq!((&middle, status.len()), (b"middle", 1 << 40));
        assert!(sandbox.metadata(archive).len() < 4096 && status.blocks() < 10_000);
    }
}

#[test]
fn odd_names_are_kept_byte_for_byte_and_shown_as_text() {
    let sandbox = Sandbox::new();
    for name in [&b"caf\xe9"[..], b"two\nlines", b"\x1b[2Jescape", b"-rf", b"back\\slash"] {
        sandbox.write(OsStr::from_bytes(&[b"dir/", name].concat()), name);
    }
    std::os::unix::fs::symlink(OsStr::from_bytes(b"\xff\n"), sandbox.path("dir/link")).unwrap();
    let listing = sandbox.ok("squash c dir; squash x -C out dir.sq; squash l dir.sq");
    sandbox.assert_same("dir", "out/dir");
    assert_eq!(
        listing,
        "dir\ndir/\\x1b[2Jescape\ndir/-rf\ndir/back\\\\slash\ndir/caf\\xe9\ndir/link\ndir/two\\nlines\n"
    );
    let complaints = sandbox.exits(1, "squash x -C out dir.sq", &["dir/two\\nlines", "dir/\\x1b[2J"]).stderr;
    assert!(!complaints.contains('\x1b'));
    let items = json(&sandbox.ok("squash l --json dir.sq"))["items"].clone();
    assert_eq!(
        [&items[4]["path_hex"], &items[5]["target_hex"], &items[6]["path"]],
        ["6469722f636166e9", "ff0a", "dir/two\nlines"]
    );
    sandbox.ok("cd dir; squash c -- -rf; squash t ./-rf.sq");
}

#[test]
fn long_names_and_deep_paths_are_kept_whole() {
    let sandbox = Sandbox::new();
    let descend = "for level in $(seq 100); do mkdir -p $(printf 'd%.0s' $(seq 99)); cd d*; done";
    let name = "n".repeat(255);
    sandbox.ok(&format!("mkdir dir; cd dir; echo last >z; {descend}; echo deep >{name}"));
    for archive in ["a.sq", "a.tar"] {
        sandbox.ok(&format!(
            "ulimit -n 64; squash c -o {archive} dir; squash x -C out-{archive} {archive}; squash diff {archive}"
        ));
        assert_eq!(sandbox.ok(&format!("cd out-{archive}/dir; cat z; {descend}; cat {name}")), "last\ndeep\n");
    }
    sandbox.ok("ulimit -n 64; squash c --rm dir; test ! -e dir; rm -r out*");
}

#[test]
fn times_are_restored_exactly() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir -p dir/sub; cd dir; ln -s nowhere link; touch -d @-86400.25 before; touch -d @0 zero; touch -d @5000000000 after");
    sandbox.ok("cd dir; touch -d @1234567890.123456789 fine sub/file sub; touch -h -d @1000.5 link; touch -d @-1 .");
    for archive in ["a.sq", "a.tar"] {
        sandbox.ok(&format!("squash c -o {archive} dir; squash x -C out-{archive} {archive}"));
        sandbox.assert_same("dir", &format!("out-{archive}/dir"));
    }
}

#[test]
fn read_only_directories_are_extracted() {
    let sandbox = Sandbox::unprivileged();
    sandbox.ok("mkdir -p dir/sub; echo 1 >dir/sub/a; chmod 400 dir/sub/a; chmod 500 dir/sub; chmod 555 dir");
    sandbox.ok("squash c dir; squash x -C out dir.sq; squash x -f -C out dir.sq");
    sandbox.assert_same("dir", "out/dir");
}

#[test]
fn many_files_need_few_descriptors() {
    let sandbox = Sandbox::new();
    for at in 0..6000 {
        sandbox.write(format!("dir/{}/{at}", at % 1500), at.to_string());
    }
    sandbox.ok("ulimit -n 64; squash c -j16 dir; squash x -j16 -C out dir.sq");
    sandbox.assert_same("dir", "out/dir");
}

#[test]
fn over_four_gibibytes_pass() {
    let sandbox = Sandbox::new();
    let report = sandbox.ok("head -c 4300000000 /dev/zero | squash c -m store | squash t --json");
    assert_eq!(json(&report)["bytes"], 4_300_000_000u64);
}

/// A tar whose entries have any path and any link target: (path, type, target).
fn hostile_tar(entries: &[(&str, u8, &str)]) -> Vec<u8> {
    let headers = entries.iter().flat_map(|&(path, kind, target)| {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
        header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
        header.as_old_mut().linkflag = [kind];
        header.set_mode(0o777);
        header.set_cksum();
        *header.as_bytes()
    });
    headers.collect()
}

#[test]
fn nothing_is_written_or_linked_outside_the_target() {
    let sandbox = Sandbox::new();
    sandbox.write("outside/victim", "safe").ok("mkdir -p target; ln -s ../outside target/planted");
    let before = sandbox.snapshot("outside");
    let absolute = sandbox.path("outside/absolute").display().to_string();
    let entries = [
        ("../outside/up", b'0', ""),
        ("a/../../outside/round", b'0', ""),
        (&absolute, b'0', ""),
        ("door", b'2', "../outside"),
        ("door/through", b'0', ""),
        ("door/sub", b'5', ""),
        ("planted/old", b'0', ""),
        ("hard", b'1', "../outside/victim"),
        ("harder", b'1', "door/victim"),
        ("swap", b'2', "../outside/victim"),
        ("swap", b'0', ""),
        ("fine", b'0', ""),
    ];
    let named = [
        "outside/up",
        "outside/round",
        "outside/absolute",
        "door/through",
        "door/sub",
        "planted/old",
        "hard:",
        "harder:",
    ];
    sandbox.write("evil.tar", hostile_tar(&entries)).exits(1, "squash x -f -C target evil.tar", &named);
    assert_eq!(sandbox.snapshot("outside"), before);
    assert!(sandbox.has("target/fine") && !sandbox.has("target/hard") && !sandbox.has("target/harder"));
}

#[test]
fn a_link_from_one_archive_is_no_door_for_the_next() {
    let sandbox = Sandbox::new();
    sandbox
        .ok("mkdir -p one two/door outside; ln -s ../outside one/door; touch two/door/file; squash c -o 1.sq one/door");
    sandbox.exits(
        3,
        "(cd two; squash c --full-paths -c door/file) | cat 1.sq - | squash x -f -C target",
        &["symbolic link"],
    );
    assert_eq!(sandbox.names("outside"), [""; 0]);
}

#[test]
fn a_hard_link_gets_the_archives_content_or_an_error() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", "stored").ok("ln d/a d/b; squash c d; squash c -o d.tar d; rm d/b; echo live >d/a");
    assert_eq!(sandbox.ok("squash x -c --only d/b d.sq"), "stored");
    for script in [
        "squash x --only d/b d.tar",
        "cat d.sq | squash x --only d/b",
        "squash x -o d/b --only d/b d.tar",
        "squash x --skip-existing d.sq",
    ] {
        sandbox.exits(1, script, &["d/b", "hard link"]);
        assert!(!sandbox.has("d/b"));
    }
}

#[test]
fn the_later_of_two_entries_wins_whatever_their_kinds() {
    let sandbox = Sandbox::new();
    sandbox.ok("mkdir d; (cd d; touch $(seq 40) y z); squash c -o 1.sq d; rm d/*; ln -s far d/z; mkdir d/y; squash c -o 2.sq d");
    assert_eq!(
        sandbox.ok("squash x -f -j4 -C out 1.sq 2.sq; stat -c %F out/d/y out/d/z"),
        "directory\nsymbolic link\n"
    );
}

#[test]
fn directories_past_the_memory_for_them_still_get_their_attributes() {
    let sandbox = Sandbox::new();
    let deep = vec!["d".repeat(250); 200].join("/");
    let mut builder = tar::Builder::new(Vec::new());
    for path in ["top".to_owned()].into_iter().chain((0..700).map(|at| format!("top/{deep}/{at}"))) {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(tar::EntryType::Directory);
        header.set_size(0);
        header.set_mode(0o750);
        header.set_mtime(1000);
        builder.append_data(&mut header, path, &[][..]).unwrap();
    }
    sandbox.write("a.tar", builder.into_inner().unwrap()).exits(
        1,
        "squash x --max-output 1M -C limited a.tar",
        &["--max-output"],
    );
    assert_eq!(
        sandbox.ok("squash x a.tar; find top -perm 750 ! -newermt @1000 -printf . | wc -c; rm -r top limited"),
        "701\n"
    );
}

#[test]
fn a_hard_link_that_is_asked_for_alone_gets_the_content_of_its_own_archive() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a", "linked").ok("ln d/a d/b; squash c -o 1.sq d; rm d/*; echo other >d/a; squash c -o 2.sq d");
    for order in ["1.sq 2.sq", "2.sq 1.sq", "2.sq 1.sq 2.sq"] {
        assert_eq!(sandbox.ok(&format!("cat {order} >all.sq; squash x -c --only d/b all.sq")), "linked", "{order}");
    }
}

#[test]
fn a_file_that_changes_between_two_of_its_names_is_stored_again() {
    let sandbox = Sandbox::new();
    sandbox.write("dir/a", "old").write("dir/m", noise(3, 8 << 20)).ok("ln dir/a dir/z");
    sandbox.ok("squash c -1 -j1 -c dir | (head -c 12; echo -n newer >dir/z; cat) >dir.sq");
    assert_eq!(sandbox.ok("squash x -c --only dir/z dir.sq"), "newer");
}
