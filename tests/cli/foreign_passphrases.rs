//! Encrypted zips and 7z archives.

use crate::samples::zip::{stored, zip};
use crate::samples::{PASSPHRASE, sevenz};
use crate::sandbox::{Sandbox, json, noise};

/// A sandbox with the files `right` and `wrong`, which hold passphrases.
fn with_passphrases() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("right", PASSPHRASE).write("wrong", "another");
    sandbox
}

#[test]
fn a_missing_or_wrong_passphrase_is_exit_1_and_gives_no_byte() {
    let members = [("f", 0o100644, &b"hidden words"[..])];
    let content = || sevenz::content_of(&members);
    let member = || stored("f", "hidden words");
    let sandbox = with_passphrases();
    for (archive, hides_names) in [
        (zip(&[member().under_zip_crypto(PASSPHRASE, 0)]), false),
        (zip(&[member().under_aes(PASSPHRASE)]), false),
        (sevenz::archive(&members, &content().aes()), false),
        (sevenz::archive(&members, &content().lzma().aes()), false),
        (sevenz::archive_with_coded_header(&members, &content().aes(), |header| header.lzma().aes()), true),
    ] {
        assert_eq!(sandbox.write("a", archive).ok("cat a | squash x -c --passphrase-file right"), "hidden words");
        assert_eq!(json(&sandbox.ok("squash t --json --passphrase-file right a"))["archives"][0]["encrypted"], true);
        for verb in ["x -c", "t", "x --salvage -c"] {
            assert_eq!(sandbox.exits(1, &format!("squash {verb} a"), &["needs", "--passphrase-file"]).text(), "");
            assert_eq!(
                sandbox.exits(1, &format!("squash {verb} --passphrase-file wrong a"), &["wrong pass"]).text(),
                ""
            );
        }
        assert_eq!(sandbox.exits(hides_names.into(), "squash l a", &[]).text(), if hides_names { "" } else { "f\n" });
    }
}

#[test]
fn a_wrong_passphrase_that_passes_the_check_of_zip_crypto_is_not_called_damage() {
    let members: Vec<_> = (0..=255).map(|seed| stored("f", "content").under_zip_crypto(PASSPHRASE, seed)).collect();
    let check_byte = (crc32fast::hash(b"content") >> 24) as u8;
    let fools = |data: &[u8], guess: &str| {
        rawzip::zipcrypto::Decryptor::new(data, guess.as_bytes()).unwrap().check_byte() == check_byte
    };
    let guess =
        (0..).map(|number| format!("guess {number}")).find(|guess| fools(members[0].coded.as_ref().unwrap(), guess));
    let sandbox = with_passphrases();
    sandbox.write("wrong", guess.unwrap()).write("a.zip", zip(&members));
    assert_eq!(sandbox.exits(1, "squash x -c --passphrase-file wrong a.zip", &["wrong pass", "255 more"]).text(), "");
}

#[test]
fn members_under_other_passphrases_do_not_stop_the_rest() {
    let members = [stored("a", "1").under_aes("another"), stored("b", "2").under_aes(PASSPHRASE), stored("c", "3")];
    let sandbox = with_passphrases();
    sandbox.write("a.zip", zip(&members)).exits(1, "squash x -C out --passphrase-file right a.zip", &["\"a\""]);
    assert_eq!(sandbox.names("out"), ["b", "c"]);
}

#[test]
fn altered_content_under_the_right_passphrase_is_exit_4() {
    let mut member = stored("f", noise(1, 100)).under_aes(PASSPHRASE);
    member.coded.as_mut().unwrap()[50] ^= 1;
    let sandbox = with_passphrases();
    sandbox.write("a.zip", zip(&[member])).exits(4, "squash x --passphrase-file right a.zip", &["authentication"]);
    let content = noise(2, 100);
    let members = [("e", 0o100644, &content[..]), ("f", 0o100644, &content[..])];
    let mut folder = sevenz::content_of(&members).aes();
    folder.packed[150] ^= 1;
    sandbox.write("a.7z", sevenz::archive(&members, &folder));
    sandbox.exits(4, "squash x --passphrase-file right a.7z", &["checksum"]);
    assert!(!sandbox.has("f"));
}

#[test]
#[ignore = "needs 7zz and zip"]
fn what_7_zip_and_info_zip_encrypt_is_read() {
    let sandbox = with_passphrases().with_tree();
    sandbox.write("right", "secret").write("dir/noise", noise(1, 200_000));
    let by_7_zip = [
        "-mx1",
        "-mx0 -mhe",
        "-mf=BCJ2 -mhe",
        "-tzip -mem=ZipCrypto",
        "-tzip -mem=AES128",
        "-tzip -mem=AES192 -mm=LZMA",
        "-tzip -mem=AES256",
    ];
    let commands = by_7_zip.map(|options| format!("7zz a -snl -psecret {options} a.bin dir"));
    for command in commands
        .iter()
        .map(String::as_str)
        .chain(["zip -qry -P secret a.bin dir", "zip -qry -P secret - dir | cat >a.bin"])
    {
        sandbox.ok(&format!("rm -rf a.bin out; {command}; squash x -C out --passphrase-file right a.bin"));
        sandbox.ok("diff -r --no-dereference dir out/dir");
        sandbox.exits(1, "squash t --passphrase-file wrong a.bin", &["wrong passphrase"]);
    }
}
