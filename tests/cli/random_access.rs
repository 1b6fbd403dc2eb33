//! The library's `Archive`, on archives that the program wrote.

use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::unix::fs::FileExt;
use std::path::Path;

use squash::{Archive, ArchiveOptions, EntryKind, Keys, PrivateKey};

use crate::nightly::archive;
use crate::sandbox::{Sandbox, corpus, noise};

fn content(archive: &Archive, path: &str) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    archive.find(path).unwrap().open()?.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Reads seeded ranges of a file on several threads at once, and compares each with `expected`.
fn assert_reads_anywhere(archive: &Archive, path: &str, expected: &[u8]) {
    let read_ranges = |seed| {
        let mut file = archive.find(path).unwrap().open().unwrap();
        for &number in noise(seed, 4 * 60).as_chunks().0 {
            let number = u32::from_le_bytes(number) as usize;
            let start = number % expected.len();
            let end = expected.len().min(start + number % 70_001);
            let mut bytes = vec![1; end - start];
            file.seek(SeekFrom::Start(start as u64)).unwrap();
            file.read_exact(&mut bytes).unwrap();
            assert!(bytes == expected[start..end], "{start}..{end}");
        }
    };
    std::thread::scope(|scope| {
        for seed in 0..4 {
            scope.spawn(move || read_ranges(seed));
        }
    });
}

#[test]
fn entries_are_listed_in_order_and_links_lead_to_their_content() {
    let sandbox = Sandbox::new().with_tree();
    sandbox.ok("ln dir/prose.txt dir/twin; chmod 640 dir/twin; squash c -1 dir");
    let archive = Archive::open(sandbox.path("dir.sq")).unwrap();
    let listing: String = archive.entries().map(|entry| format!("{}\n", entry.path().display())).collect();
    assert_eq!(listing, sandbox.ok("squash l dir.sq").replace("/\n", "\n"));

    let file = archive.find("./dir//prose.txt").unwrap();
    let status = sandbox.metadata("dir/prose.txt");
    assert_eq!((file.size(), file.mode(), file.modified()), (status.len(), Some(0o640), status.modified().ok()));
    assert_eq!(archive.find("dir/twin").unwrap().kind(), EntryKind::HardLink);
    assert!(content(&archive, "dir/twin").unwrap() == corpus("prose.txt"));
    assert_eq!(archive.find("dir/link").unwrap().link_target(), Some(Path::new("sub/table.csv")));
    assert_eq!(content(&archive, "dir/link").unwrap_err().kind(), ErrorKind::InvalidInput);
    assert!(archive.find("dir/absent").is_none());

    let mut reader = file.open().unwrap();
    assert_eq!(reader.seek(SeekFrom::End(5)).unwrap(), status.len() + 5);
    assert_eq!(reader.read(&mut [0; 9]).unwrap(), 0);
    assert!(reader.seek(SeekFrom::Current(i64::MIN)).is_err());
}

#[test]
fn threads_read_anywhere_among_far_repeats_in_little_memory() {
    let sandbox = Sandbox::new();
    let first = noise(1, 9 << 20);
    let repeats = (0..40).flat_map(|piece| &first[piece * 2_700_001 % (8 << 20)..][..50_000]);
    let long: Vec<u8> = first.iter().chain(repeats).copied().collect();
    sandbox.write("long", &long).ok("squash c -1 --window 64M long");
    assert!(sandbox.metadata("long.sq").len() < 10 << 20);
    for memory in [12 << 20, 1 << 30] {
        let archive = ArchiveOptions::new().memory(memory).open(sandbox.path("long.sq")).unwrap();
        assert_reads_anywhere(&archive, "long", &long);
        assert!(content(&archive, "long").unwrap() == long);
    }
}

#[test]
fn a_file_of_many_holes_is_read_anywhere() {
    let sandbox = Sandbox::new();
    let file = std::fs::File::create(sandbox.path("sparse")).unwrap();
    for piece in 0..200 {
        file.write_all_at(&noise(piece, 3000), (piece + 1) << 17).unwrap();
    }
    sandbox.ok("squash c -1 sparse");
    assert_reads_anywhere(&Archive::open(sandbox.path("sparse.sq")).unwrap(), "sparse", &sandbox.read("sparse"));
}

#[test]
fn bases_are_found_beside_the_archive_in_remains_and_where_the_options_say() {
    let sandbox = Sandbox::new().with_days(4, "-1 --base b");
    let expected = sandbox.read("www/long");
    sandbox.ok(&format!(
        "squash prune --keep-last 2 b/*.sq; mv {} b/renamed.sq; cp {} apart.sq",
        archive(3),
        archive(4)
    ));
    assert_reads_anywhere(&Archive::open(sandbox.path(archive(4))).unwrap(), "www/long", &expected);

    let apart = Archive::open(sandbox.path("apart.sq")).unwrap();
    assert_eq!(content(&apart, "www/long").unwrap_err().kind(), ErrorKind::Unsupported);
    assert!(content(&apart, "www/daily").unwrap() == sandbox.read("www/daily"));
    let with_bases = ArchiveOptions::new().base(sandbox.path("b")).open(sandbox.path("apart.sq")).unwrap();
    assert!(content(&with_bases, "www/long").unwrap() == expected);
}

#[test]
fn concatenated_archives_read_as_one_each_with_its_own_bases() {
    let sandbox = Sandbox::new().with_days(2, "-1 --base b");
    sandbox
        .write("a", noise(1, 50_000))
        .ok("squash c -1 -o b/a.sq a; cp a copy; squash c -1 --base b/a.sq -o copy.sq copy");
    sandbox.ok(&format!("squash c </dev/null >empty.sq; cat {} empty.sq b/a.sq copy.sq >b/joined.sq", archive(2)));
    let joined = Archive::open(sandbox.path("b/joined.sq")).unwrap();
    for path in ["www/long", "www/daily", "a", "copy"] {
        assert!(content(&joined, path).unwrap() == sandbox.read(path), "{path}");
    }
    sandbox.ok("for part in a www/daily www/long; do squash c -1 <$part; cat $part >>whole; done >stream.sq");
    assert_reads_anywhere(&Archive::open(sandbox.path("stream.sq")).unwrap(), "", &sandbox.read("whole"));
}

#[test]
fn an_encrypted_archive_needs_its_key_and_a_key_accepts_no_plain_archive() {
    let sandbox = Sandbox::new();
    sandbox
        .write("a", "secret")
        .ok("squash keygen -o key >pub; squash c --recipients-file pub a; squash c -o plain.sq a");
    let keys = Keys::new(PrivateKey::parse_file(&sandbox.ok("cat key"), None).unwrap(), None);
    let open = |path| ArchiveOptions::new().keys(&keys).open(sandbox.path(path));
    assert_eq!(content(&open("a.sq").unwrap(), "a").unwrap(), b"secret");
    assert_eq!(Archive::open(sandbox.path("a.sq")).unwrap_err().kind(), ErrorKind::PermissionDenied);
    assert_eq!(open("plain.sq").unwrap_err().kind(), ErrorKind::InvalidData);
}

#[test]
fn a_damaged_block_fails_its_own_bytes_and_no_others() {
    let sandbox = Sandbox::new();
    let long = noise(1, 3 << 20);
    sandbox.write("long", &long).ok("squash c -1 long");
    let middle = 1_300_000;
    sandbox.damage("long.sq", middle);
    let mut file = Archive::open(sandbox.path("long.sq")).unwrap().find("long").unwrap().open().unwrap();
    let mut bytes = [0; 100];
    for (offset, is_whole) in [(middle, false), (0, true), (middle, false), (long.len() - 100, true)] {
        file.seek(SeekFrom::Start(offset as u64)).unwrap();
        let outcome = file.read_exact(&mut bytes).map(|()| bytes == long[offset..][..100]);
        assert_eq!(
            outcome.map_err(|error| error.kind()),
            if is_whole { Ok(true) } else { Err(ErrorKind::InvalidData) }
        );
    }
}
