//! Modes, owners and extended attributes.

use std::os::unix::fs::MetadataExt;

use crate::sandbox::{NOBODY, Sandbox, is_root};

#[test]
fn setuid_setgid_and_sticky_bits_come_back() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("chmod 4755 dir/prose.txt; chmod 2750 dir/sub; chmod 1777 dir/hollow; chmod 2751 dir/sub/empty");
    sandbox.ok("squash c dir; umask 077; squash x -C out dir.sq");
    sandbox.assert_same("dir", "out/dir");
}

/// A tar of one setuid file that belongs to these names and numbers.
fn owned_tar(name: &str, number: u64) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.set_path("file").and(header.set_username(name)).and(header.set_groupname(name)).unwrap();
    header.set_uid(number);
    header.set_gid(number);
    header.set_mode(0o6755);
    header.set_cksum();
    header.as_bytes().to_vec()
}

#[test]
fn root_restores_owners_by_name_or_by_number_and_others_keep_the_files() {
    let sandbox = Sandbox::new();
    sandbox.write("known.tar", owned_tar("root", 4321)).write("unknown.tar", owned_tar("no-such-user", 4321));
    let own = (rustix::process::geteuid().as_raw(), 0o755);
    for (options, as_root) in [
        ("known.tar", (0, 0o6755)),
        ("--numeric-owner known.tar", (4321, 0o6755)),
        ("unknown.tar", (4321, 0o6755)),
        ("--no-owner unknown.tar", own),
    ] {
        sandbox.ok(&format!("squash x -f {options}"));
        assert_eq!(
            (sandbox.metadata("file").uid(), sandbox.mode("file")),
            if is_root() { as_root } else { own },
            "{options}"
        );
    }
    if is_root() {
        sandbox.ok(&format!("mkdir dir; ln -s x dir/link; touch dir/a; chown -h {NOBODY}:77 dir dir/*; squash c dir; squash x -C out dir.sq"));
        sandbox.assert_same("dir", "out/dir");
    }
}

/// Lets user 1234 read, besides what the mode 640 says.
const ACL: [u8; 44] = [
    2, 0, 0, 0, 1, 0, 6, 0, 255, 255, 255, 255, 2, 0, 4, 0, 0xd2, 4, 0, 0, 4, 0, 4, 0, 255, 255, 255, 255, 16, 0, 4, 0,
    255, 255, 255, 255, 32, 0, 0, 0, 255, 255, 255, 255,
];

#[test]
#[ignore = "needs a temporary directory that holds user attributes and ACLs"]
fn extended_attributes_and_acls_come_back() {
    let sandbox = Sandbox::new().with_tree();
    let attributes = [
        ("dir/prose.txt", "user.note=x%", &b"binary\0\n\xff"[..]),
        ("dir/sub", "user.empty", b""),
        ("dir/sub", "system.posix_acl_default", &ACL),
        ("dir/prose.txt", "system.posix_acl_access", &ACL),
    ];
    for &(path, name, value) in &attributes {
        sandbox.set_attribute(path, name, value);
    }
    for archive in ["a.sq", "a.tar"] {
        sandbox.ok(&format!(
            "squash c -o {archive} dir; squash x -C out-{archive} {archive}; squash diff -C out-{archive} {archive}"
        ));
        sandbox.assert_same("dir", &format!("out-{archive}/dir"));
        for (path, name, value) in attributes {
            assert_eq!(sandbox.attribute(&format!("out-{archive}/{path}"), name), value, "{name}");
        }
    }
}

#[test]
fn what_the_target_cannot_hold_is_one_warning_and_the_data_is_restored() {
    let mut builder = tar::Builder::new(Vec::new());
    for name in ["a", "b", "c"] {
        builder.append_pax_extensions([("SCHILY.xattr.unheard.of", &b"x"[..])]).unwrap();
        let mut header = tar::Header::new_ustar();
        header.set_size(4);
        header.set_mode(0o644);
        builder.append_data(&mut header, name, &b"data"[..]).unwrap();
    }
    let sandbox = Sandbox::new();
    let outcome = sandbox.write("a.tar", builder.into_inner().unwrap()).exits(
        3,
        "squash x -C out a.tar",
        &["extended attributes (3"],
    );
    assert_eq!((outcome.stderr.lines().count(), sandbox.ok("cat out/*").as_str()), (1, "datadatadata"));
}

#[test]
fn reproducible_archives_of_two_copies_are_the_same() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("mkdir copy; cp -r dir copy; touch -d @500 dir/prose.txt copy/dir/prose.txt");
    for format in ["sq", "tar.gz", "zip"] {
        let compress = format!("SOURCE_DATE_EPOCH=1000 squash c --reproducible --format {format} -c");
        sandbox.ok(&format!("{compress} dir >a.{format}; TZ=EST5 {compress} copy/dir | cmp - a.{format}"));
    }
    assert_eq!(sandbox.ok("squash x -C out a.sq; stat -c %Y out/dir/prose.txt out/dir/sub"), "500\n1000\n");
    assert!(crate::sandbox::json(&sandbox.ok("squash l --json a.sq"))["items"][0]["uid"].is_null());
    sandbox.exits(2, "SOURCE_DATE_EPOCH=today squash c --reproducible dir", &["SOURCE_DATE_EPOCH"]);
}
