//! The dialects of tar: odd members, pax records, ACLs, and what is and is not a tar.

use crate::sandbox::{Sandbox, json, noise, shared};

const END: &[u8] = &[0; 1024];
const ACCESS_ACL: &str = "system.posix_acl_access";
const NO_ID: u32 = u32::MAX;

fn header(name: &str, flag: u8, size: usize, link: &str) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    let fields = header.as_old_mut();
    fields.name[..name.len()].copy_from_slice(name.as_bytes());
    fields.linkname[..link.len()].copy_from_slice(link.as_bytes());
    fields.linkflag = [flag];
    header.set_size(size as u64);
    header.set_mode(0o740);
    header.set_cksum();
    header.as_bytes().to_vec()
}

fn padded(data: &[u8]) -> Vec<u8> {
    let mut blocks = data.to_vec();
    blocks.resize(data.len().next_multiple_of(512), 0);
    blocks
}

fn member(name: &str, flag: u8, data: &[u8]) -> Vec<u8> {
    [header(name, flag, data.len(), ""), padded(data)].concat()
}

fn file(name: &str, content: &str) -> Vec<u8> {
    member(name, b'0', content.as_bytes())
}

fn pax(flag: u8, records: &[&str]) -> Vec<u8> {
    let records: String = records.iter().map(|record| format!("{:03} {record}\n", record.len() + 5)).collect();
    member("pax", flag, records.as_bytes())
}

/// A sandbox with `a.tar`.
fn with_tar(members: &[Vec<u8>]) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("a.tar", [&members.concat(), END].concat());
    sandbox
}

/// An ACL as Linux keeps it, from each rule's tag, rights and id.
fn acl(rules: &[(u8, u8, u32)]) -> Vec<u8> {
    let rules = rules.iter().flat_map(|&(tag, rights, id)| [[tag, 0, rights, 0], id.to_le_bytes()]);
    [[2, 0, 0, 0]].into_iter().chain(rules).flatten().collect()
}

/// The owner may do anything, the user `id` may read and write, and the group may read.
fn acl_for_user(id: u32) -> Vec<u8> {
    acl(&[(1, 7, NO_ID), (2, 6, id), (4, 4, NO_ID), (16, 6, NO_ID), (32, 0, NO_ID)])
}

#[test]
fn data_whose_signed_bytes_sum_to_zero_is_no_tar() {
    for checksum in [[0; 8], *b"0000000\0"] {
        let mut data = vec![0; 2000];
        data[256..512].fill(0xff);
        data[148..156].copy_from_slice(&checksum);
        let sandbox = Sandbox::new();
        sandbox.write("raw", data).ok("squash c --format gz raw; squash x -c raw.gz | cmp - raw");
        sandbox.exits(4, "squash l raw", &["not an archive"]);
    }
}

#[test]
fn a_tar_is_found_under_several_compressions_and_its_absence_is_told() {
    let sandbox = with_tar(&[file("f", "content")]);
    sandbox.ok("squash c --format xz <a.tar | squash c --format gz >twice.tgz");
    assert_eq!(sandbox.ok("squash x -c twice.tgz"), "content");
    sandbox.ok("squash x --raw -c twice.tgz | squash -d | cmp - a.tar");
    sandbox.exits(4, "head -c -3 twice.tgz >cut.tgz; squash t cut.tgz", &["cut short"]);
    sandbox.exits(0, "echo text | squash c --format gz >none.tgz; squash x none.tgz", &["holds none"]);
    let damaged = "(printf g; tail -c +2 a.tar) | squash c --format gz >damaged.tgz; squash t damaged.tgz";
    sandbox.exits(4, damaged, &["checksum"]);
}

#[test]
fn a_size_without_data_swallows_no_member() {
    let members = [file("a", "1"), header("d/", 0, 700, ""), header("b", b'1', 1, "a"), file("c", "3")];
    let sandbox = with_tar(&[members.concat(), header("e/", b'0', 1, "")]);
    assert_eq!(sandbox.ok("squash x --no-owner -C out a.tar; cd out; ls -p | xargs; cat a b c"), "a b c d/ e/\n113");
}

#[test]
fn data_after_a_hard_link_or_an_odd_name_is_not_lost() {
    let link = |name, target| [header(name, b'1', 4, target), padded(b"data")].concat();
    let sandbox = with_tar(&[
        file("a", "data"),
        link("b", "a"),
        pax(b'x', &["size=4"]),
        link("c", "a"),
        file("empty", ""),
        link("late", "empty"),
        file("odd/", "last"),
    ]);
    sandbox.ok("squash x --no-owner -C out a.tar");
    assert_eq!(sandbox.ok("cd out; cat c empty late odd; stat -c %h a late"), "datadatadatalast3\n2\n");
}

#[test]
fn members_that_describe_others_do_not_become_files() {
    let sandbox = with_tar(&[
        member("label", b'V', b""),
        file("a", "1"),
        member("attribute", b'E', b"value"),
        member("names", b'N', b"Rename a to b\n"),
        header("inode", b'I', 9000, ""),
        member("z", b'Z', b"2"),
    ]);
    sandbox.exits(3, "squash x --no-owner -C out a.tar", &["Solaris", "list of names", "inode", "unknown type"]);
    assert_eq!(sandbox.names("out"), ["a", "z"]);
}

#[test]
fn text_acls_are_restored_in_every_spelling() {
    for description in [
        pax(b'x', &["SCHILY.acl.access=user::rwx\nuser:77:rw-\t#effective:rw-\ngroup::r--\nmask::rw-\nother::---\n"]),
        pax(b'x', &["SCHILY.acl.access=user::rwx,group::r--,other::---,user:no-such-user:rw-:77"]),
        member("f", b'A', b"1000005\0user::rwx,user:77:rw-:77,group::r--,mask:rw-,other:---\0"),
    ] {
        let sandbox = with_tar(&[description, file("f", "content")]);
        assert_eq!(sandbox.ok("squash x --no-owner a.tar; cat f"), "content");
        assert_eq!(sandbox.attribute("f", ACCESS_ACL), acl_for_user(77));
        assert_eq!(sandbox.mode("f"), 0o760);
    }
    let sandbox = with_tar(&[pax(b'x', &["SCHILY.acl.default=user:root:rw-:77"]), member("d/", b'5', b"")]);
    sandbox.ok("squash x --no-owner -C named a.tar; squash x --numeric-owner -C numbered a.tar 2>/dev/null || true");
    assert_eq!(sandbox.attribute("named/d", "system.posix_acl_default"), acl_for_user(0));
    assert_eq!(sandbox.attribute("numbered/d", "system.posix_acl_default"), acl_for_user(77));
}

#[test]
fn an_acl_that_cannot_be_restored_is_reported_and_widens_nothing() {
    for description in [
        pax(b'x', &["SCHILY.acl.access=user::rwx,user:no-such-user:rwx,group::---,mask::rwx,other::---"]),
        pax(b'x', &["SCHILY.acl.ace=user:bin:r-------------:-------:deny:2"]),
        member("f", b'A', b"3000001\0owner@:rw-p--aARWcCos:-------:allow\0"),
    ] {
        let sandbox = with_tar(&[description, file("f", "content")]);
        sandbox.ok("squash t a.tar");
        sandbox.exits(3, "squash x --no-owner a.tar", &["not all"]);
        assert_eq!(sandbox.read("f"), b"content");
        if sandbox.mode("f") != 0o740 {
            let without_user = acl(&[(1, 7, NO_ID), (4, 0, NO_ID), (16, 7, NO_ID), (32, 0, NO_ID)]);
            assert_eq!(sandbox.attribute("f", ACCESS_ACL), without_user);
        }
    }
}

#[test]
fn attributes_are_restored_in_every_spelling() {
    let records = [
        "LIBARCHIVE.xattr.user.only=dmFsdWU",
        "LIBARCHIVE.xattr.user.a%20b=dg==",
        "SCHILY.xattr.user.a%20b=v",
        "SCHILY.xattr.user.%3D%2520%41=w",
    ];
    let sandbox = with_tar(&[pax(b'x', &records), file("f", "")]);
    sandbox.ok("squash x --no-owner a.tar; squash diff --no-owner a.tar");
    for (name, value) in [("user.only", "value"), ("user.a b", "v"), ("user.=%20%41", "w")] {
        assert_eq!(sandbox.attribute("f", name), value.as_bytes());
    }
    let sandbox = with_tar(&[pax(b'x', &["RHT.security.selinux=system_u:object_r:etc_t:s0"]), file("f", "")]);
    match sandbox.run("squash x --no-owner a.tar").code {
        0 => assert_eq!(sandbox.attribute("f", "security.selinux"), b"system_u:object_r:etc_t:s0\0"),
        code => assert_eq!(code, 3),
    }
}

#[test]
fn global_records_hold_until_they_are_replaced() {
    let sandbox = with_tar(&[
        pax(b'g', &["uname=all", "path=renamed", "SCHILY.xattr.user.k=v", "comment=no matter"]),
        file("a", ""),
        pax(b'g', &["path="]),
        pax(b'x', &["uname=own"]),
        file("b", ""),
        file("c", ""),
    ]);
    let listing = json(&sandbox.ok("squash l --json a.tar"));
    for (index, (path, user)) in [("renamed", "all"), ("b", "own"), ("c", "all")].into_iter().enumerate() {
        assert_eq!(listing["items"][index]["path"], path);
        assert_eq!(listing["items"][index]["user"], user);
    }
    sandbox.ok("squash x --no-owner a.tar");
    assert_eq!(sandbox.attribute("c", "user.k"), b"v");
}

#[test]
fn a_written_tar_has_acls_as_text_and_marks_binary_names() {
    let sandbox = Sandbox::new();
    sandbox.write("f", "").set_attribute("f", ACCESS_ACL, &acl_for_user(77));
    let has = |script, text: &str| memchr::memmem::find(&sandbox.run(script).stdout, text.as_bytes()).is_some();
    assert!(has(
        "squash c --format tar -c f",
        "SCHILY.acl.access=user::rwx,user:77:rw-,group::r--,mask::rw-,other::---"
    ));
    assert!(has(r"n=$(printf '\351%0120d' 0); touch $n; squash c --format tar -c $n", "hdrcharset=BINARY"));
    assert!(!has(r"n=$(printf 'é%0120d' 0); touch $n; squash c --format tar -c $n", "hdrcharset"));
}

#[test]
fn joined_tars_are_read_whole_only_with_ignore_zeros() {
    let sandbox = with_tar(&[file("a", "1"), END.to_vec(), file("b", "2")]);
    sandbox.exits(3, "squash l a.tar", &["--ignore-zeros"]);
    sandbox.ok("head -c 10240 /dev/zero | cat - a.tar >late.tar; squash c --format gz <late.tar >late.gz");
    for archive in ["a.tar", "late.tar", "late.gz"] {
        assert_eq!(sandbox.ok(&format!("squash l --ignore-zeros {archive}")), "a\nb\n");
        sandbox.ok(&format!("squash t --ignore-zeros {archive}; squash x -f --no-owner --ignore-zeros {archive}"));
    }
    sandbox.ok("squash diff --no-owner --ignore-zeros a.tar");
    sandbox.exits(5, "rm b; squash diff --no-owner --ignore-zeros a.tar", &[]);
}

#[test]
fn stale_padding_is_passed_over_and_other_bytes_are_told() {
    let mut tar: Vec<u8> = (0..22).flat_map(|number| file(&number.to_string(), "")).collect();
    tar.extend(END);
    tar.extend_from_within(tar.len() - 10240..10240);
    let sandbox = Sandbox::new();
    sandbox.write("a.tar", &tar).write("more.tar", [tar, noise(1, 600)].concat());
    assert_eq!(sandbox.ok("squash l a.tar | wc -l; squash l --ignore-zeros a.tar | wc -l"), "22\n22\n");
    sandbox.exits(0, "squash t more.tar", &["from byte 20480"]);
}

#[test]
fn a_volume_or_an_unknown_sparse_form_is_named_and_is_no_damage() {
    let first_volume = [member("backup Volume 1", b'V', b""), member("f", b'0', &[1; 20_000])].concat();
    for (tar, word) in [
        (first_volume[..10240].to_vec(), "multi-volume"),
        (member("f", b'M', b"rest"), "multi-volume"),
        ([pax(b'g', &["GNU.volume.filename=f"]), file("GNUFileParts/f.2", "rest")].concat(), "multi-volume"),
        ([pax(b'x', &["GNU.sparse.major=2"]), file("f", "map")].concat(), "sparse form"),
    ] {
        Sandbox::new().write("a.tar", tar).exits(1, "squash t a.tar", &[word]);
    }
}

#[test]
#[ignore = "needs GNU tar, bsdtar and getfacl"]
fn acls_pass_to_and_from_the_reference_tools() {
    let sandbox = Sandbox::new();
    sandbox.write("d/f", "").ok("chmod 600 d/f; setfacl -m u:daemon:rw,g:77:r d/f; setfacl -d -m g:daemon:rx d");
    let expected = sandbox.ok("getfacl d d/f");
    for (create, extract) in [
        ("squash c --format tar -c d", "tar --acls -xpf -"),
        ("squash c --format tar -c d", "bsdtar --acls -xpf -"),
        ("tar --acls -cf - d", "squash x -C ."),
        ("bsdtar --acls -cf - d", "squash x -C ."),
    ] {
        let script = format!("rm -rf out; mkdir out; {create} >a.tar; cd out; {extract} <../a.tar; getfacl d d/f");
        assert_eq!(sandbox.ok(&script), expected, "{script}");
    }
}

#[test]
#[ignore = "needs ../shared, GNU tar, bsdtar and 7zz"]
fn unusual_archives_give_the_same_names_and_bytes_as_other_tools() {
    for entry in std::fs::read_dir(shared("formats/misread")).unwrap() {
        let archive = entry.unwrap().path().display().to_string();
        let has = |word| archive.contains(word);
        let sandbox = Sandbox::new();
        if has("cp932") {
            sandbox.exits(0, &format!("squash l '{archive}'"), &["--name-encoding"]);
            let names = sandbox.ok(&format!("squash l --name-encoding shift_jis '{archive}'"));
            assert_eq!(names, "表だよ/一覧表.txt\n表だよ/漢字.txt\n");
            continue;
        }
        if has("global-records") {
            assert_eq!(sandbox.ok(&format!("squash l '{archive}'")), "global1\nfile2\nfile3\nfile4\n");
            continue;
        }
        let reference = if has("SHRUNK") || has("imploding") { "7zz x" } else { "bsdtar -xf" };
        sandbox.run(&format!("mkdir theirs; cd theirs; {reference} '{archive}'"));
        let outcome = sandbox.run(&format!("squash x -C ours '{archive}'"));
        // These have NFSv4 ACLs, users without ids, and a label that only SELinux may take.
        let may_warn = has("solaris") || has("star_acl") || has("selinux");
        assert!(outcome.code == 0 || outcome.code == 3 && may_warn, "{archive}: {}", outcome.stderr);
        sandbox.ok(&format!(": {archive}; chmod -R u+rwX .; diff -r --no-dereference theirs ours"));
    }
}
