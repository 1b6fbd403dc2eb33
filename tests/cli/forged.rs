//! Sizes, counts and parameters that are false under checksums that hold.

use crate::sandbox::{Sandbox, noise};

/// Far less than any of the forged sizes, so that a reader which believes one dies of it.
const CONFINED: &str = "ulimit -d 150000; ulimit -t 10;";
const HUGE: u64 = 1 << 60;
const MAX_BLOCK_LEN: u32 = 256 << 20;

const ENTRIES: u8 = 1;
const DATA: u8 = 2;
const END: u8 = 3;
const INDEX: u8 = 0x81;
const CHUNKS: u8 = 0x82;
const RECOVERY: u8 = 0x83;
const CODED: u8 = 1;
const NAMELESS: u8 = 2;
const REFERENCES: u8 = 1;
const REMAINS: u8 = 0x40;

fn varints(numbers: &[u64]) -> Vec<u8> {
    let varint = |&number: &u64| {
        let rests = std::iter::successors(Some(number), |rest| Some(rest >> 7).filter(|&rest| rest > 0));
        rests.map(|rest| rest as u8 & 0x7f | if rest > 0x7f { 0x80 } else { 0 })
    };
    numbers.iter().flat_map(varint).collect()
}

fn with_crc(mut bytes: Vec<u8>) -> (Vec<u8>, u32) {
    let crc = crc32fast::hash(&bytes);
    bytes.extend(crc.to_le_bytes());
    (bytes, crc)
}

/// Writes an archive as `docs/format.md` describes it, whatever it is told to say.
struct Forger {
    bytes: Vec<u8>,
    blocks: u32,
    last: u32,
    last_essential: u32,
}

impl Forger {
    fn new(flags: u8) -> Self {
        let (bytes, crc) = with_crc([&b"\x93SQ\x1a\x01"[..], &[flags, 0, 0]].concat());
        Self { bytes, blocks: 0, last: crc, last_essential: crc }
    }

    fn frame(self, kind: u8, payload: &[u8]) -> Self {
        self.claim(kind, 0, [payload.len() as u32; 2], payload)
    }

    /// A frame that states `lens`: the stored one and the decoded one.
    fn claim(mut self, kind: u8, flags: u8, lens: [u32; 2], payload: &[u8]) -> Self {
        let crc = crc32fast::hash(payload);
        let link = if kind < 0x80 { self.last_essential } else { self.last };
        let words = [self.blocks, lens[0], lens[1], crc, crc, link].map(u32::to_le_bytes);
        let (header, check) = with_crc([b"\xf5sq\xb7", &[kind, flags, 0][..], words.as_flattened()].concat());
        self.bytes.extend([&header, payload].concat());
        self.blocks += u32::from(kind == DATA);
        self.last = check;
        self.last_essential = if kind < 0x80 { check } else { self.last_essential };
        self
    }

    fn end(self, index_distance: u32) -> Vec<u8> {
        let payload = [&(self.bytes.len() as u64).to_le_bytes()[..], &index_distance.to_le_bytes()].concat();
        self.frame(END, &payload).bytes
    }
}

/// The records of a file `a` that is the five bytes of the next block.
const FILE: &[u8] = b"\x05\x01\x00\x01a\x00\x10\x05\x18";

fn with_file(flags: u8) -> Forger {
    Forger::new(flags).frame(ENTRIES, FILE).frame(DATA, b"hello")
}

/// Each verb that reads content has to exit with `code`, and say `word`.
#[track_caller]
fn assert_refused(archive: &[u8], code: i32, word: &str) {
    let sandbox = Sandbox::new();
    sandbox.write("forged", archive);
    for reader in ["t forged", "x -C out forged", "x -c < <(cat forged)"] {
        sandbox.exits(code, &format!("{CONFINED} squash -j2 {reader}"), &[word]);
    }
}

#[test]
fn the_forger_can_write_an_honest_archive() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.write("a.sq", with_file(0).end(0)).ok(&format!("{CONFINED} squash x -c a.sq")), "hello");
}

#[test]
fn a_random_read_checks_all_of_the_reference_that_it_touches() {
    let read_one_byte = |crc: u32| {
        let records = [&b"\x00\x01\x00\x01b\x00\x13\x04\x00\x00\x01"[..], &crc.to_le_bytes(), b"\x18"].concat();
        let sandbox = Sandbox::new();
        sandbox.write("a.sq", with_file(REFERENCES).frame(ENTRIES, &records).end(0));
        let mut file = squash::Archive::open(sandbox.path("a.sq")).unwrap().find("b").unwrap().open().unwrap();
        let mut byte = [0];
        std::io::Read::read_exact(&mut file, &mut byte).map(|()| byte).map_err(|error| error.kind())
    };
    assert_eq!(read_one_byte(crc32fast::hash(b"ello")), Ok(*b"e"));
    assert_eq!(read_one_byte(crc32fast::hash(b"ella")), Err(std::io::ErrorKind::InvalidData));
}

#[test]
fn plain_remains_do_not_stand_in_for_an_encrypted_base() {
    /// Where the catalog of an encrypted archive without bases has that archive's identity.
    const IDENTITY: std::ops::Range<usize> = 27..43;
    let sandbox = Sandbox::new();
    let content = noise(1, 1000);
    let compress = "squash c -1 --recipients-file my.pub";
    sandbox.write("a", &content).ok("squash keygen -o my.key >my.pub");
    sandbox.ok(&format!("{compress} --catalog 1.cat -o 1.sq a; {compress} --base 1.cat -o 2.sq a; rm 1.sq"));
    let len = varints(&[content.len() as u64]);
    let attribute = [&sandbox.read("1.cat")[IDENTITY], &[1], &len].concat();
    let entry = b"\x01\x00\x01a\x20\x01\x0bsquash.base";
    let records = [&len[..], entry, &[attribute.len() as u8], &attribute, b"\x10", &len, b"\x18"].concat();
    let remains = Forger::new(REMAINS).frame(ENTRIES, &records).frame(DATA, &content).end(0);
    sandbox.write("0123456789abcdef.remains", remains);
    for reader in ["squash x -c 2.sq", "squash t 2.sq", &format!("{compress} --base 2.sq -o 3.sq a")] {
        let outcome = sandbox.exits(1, &format!("{reader} -i my.key"), &["claims to hold an encrypted archive"]);
        assert_eq!(outcome.text(), "");
    }
}

#[test]
fn a_forged_length_of_a_frame_is_refused() {
    for lens in [[5, u32::MAX], [u32::MAX, u32::MAX], [6, 5]] {
        assert_refused(&Forger::new(0).claim(DATA, CODED | NAMELESS, lens, b"hello").end(0), 4, "claims");
    }
    assert_refused(&Forger::new(0).claim(ENTRIES, CODED, [5, 33 << 20], b"hello").end(0), 4, "too long");
    for kind in [ENTRIES, DATA, END, INDEX, CHUNKS, RECOVERY] {
        let sandbox = Sandbox::new();
        sandbox.write("a.sq", with_file(0).claim(kind, 0, [MAX_BLOCK_LEN; 2], b"short").end(0));
        for verb in ["t", "l", "x --salvage", "repair"] {
            let code = sandbox.run(&format!("{CONFINED} squash {verb} a.sq")).code;
            assert!(matches!(code, 1 | 4), "{verb} on kind {kind}: {code}");
        }
        sandbox.exits(1, &format!("{CONFINED} cat a.sq | squash x -c"), &["--memory"]);
    }
}

#[test]
fn a_forged_number_in_a_blocks_outline_is_refused() {
    let block = |outline: &[u64], len: u32| {
        let outline = varints(outline);
        let payload = [b"x", &outline[..], &[outline.len() as u8]].concat();
        Forger::new(0).claim(DATA, CODED | NAMELESS, [payload.len() as u32, len], &payload).end(0)
    };
    // The counts of parts, stages, values and runs, and the lengths of a part and of a stage's input.
    for outline in
        [&[HUGE][..], &[1, 1, HUGE], &[1, 1, 1, 1, HUGE], &[2, 1, 0, 0, 0, HUGE], &[1, HUGE], &[1, 1, 1, 1, 0, HUGE]]
    {
        assert_refused(&block(outline, 100), 4, "damaged");
    }
    assert_refused(&block(&[1, 1, 1, 1, 1, 1 << 31, 100], 100), 1, "newer");
    assert_refused(&block(&[1, 1, 1, 1, 0, MAX_BLOCK_LEN.into()], MAX_BLOCK_LEN), 1, "--memory");
}

#[test]
fn a_forged_number_in_the_entries_is_refused() {
    const NAME: u64 = b'a' as u64;
    for (what, records) in [
        ("the next block", &[HUGE][..]),
        ("a shared prefix", &[0, 2, HUGE]),
        ("a path", &[0, 2, 0, 65_537]),
        ("a target", &[0, 3, 0, 1, NAME, HUGE]),
        ("a device", &[0, 6, 0, 1, NAME, HUGE, 0, 0]),
        ("a mode", &[0, 2, 0, 1, NAME, 0x01, HUGE]),
        ("nanoseconds", &[0, 2, 0, 1, NAME, 0x02, 0, 2_000_000_000]),
        ("a user's name", &[0, 2, 0, 1, NAME, 0x08, 0, 0, HUGE]),
        ("the count of attributes", &[0, 2, 0, 1, NAME, 0x20, HUGE]),
        ("an attribute", &[0, 2, 0, 1, NAME, 0x20, 1, 1, NAME, HUGE]),
        ("data", &[0, 1, 0, 1, NAME, 0, 16, 1 << 27, 24]),
        ("a hole", &[0, 1, 0, 1, NAME, 0, 17, u64::MAX, 24]),
        ("a copy", &[0, 1, 0, 1, NAME, 0, 18, 1 << 27, 0, 0, 0, 24]),
        ("a copy's base", &[0, 1, 0, 1, NAME, 0, 18, 1, 999, 0, 0, 24]),
        ("the count of bases", &[0, 32, 1001]),
    ] {
        println!("{what}");
        assert_refused(&with_file(REFERENCES).frame(ENTRIES, &varints(records)).end(0), 4, "damaged");
    }
}

#[test]
fn entries_that_swell_are_read_in_little_memory() {
    let first = [varints(&[0, 2, 0, 65_536]), vec![b'a'; 65_536], vec![0]].concat();
    let repeats = varints(&[2, 65_536, 0, 0]).repeat(8000);
    let sandbox = Sandbox::new();
    sandbox.write("a.sq", Forger::new(REFERENCES).frame(ENTRIES, &[first, repeats].concat()).end(0));
    sandbox.ok("ulimit -d 60000; squash t -j1 a.sq; squash t -j2 a.sq");
}

#[test]
fn a_forged_index_is_not_gone_by() {
    let offset = with_file(0).bytes.len() as u64;
    let row = |len: u32| [&[12, ENTRIES, 0, 0, 0, 0, 0, 0][..], &len.to_le_bytes().repeat(5)].concat();
    let pages = [
        varints(&[HUGE, 0]),
        varints(&[offset, offset]),
        varints(&[offset, 0, HUGE]),
        [varints(&[offset, 0]), row(MAX_BLOCK_LEN)].concat(),
    ];
    for page in pages {
        for distance in [35 + page.len() as u32, u32::MAX] {
            let sandbox = Sandbox::new();
            sandbox.write("a.sq", with_file(0).frame(INDEX, &page).end(distance));
            assert_eq!(sandbox.ok(&format!("{CONFINED} squash l a.sq; squash x -c --only a a.sq")), "a\nhello");
        }
    }
}

#[test]
fn a_base_with_a_forged_list_of_chunks_is_refused() {
    for list in [[HUGE, 2], [0, HUGE], [0, 2 * 6], [u64::MAX, 2]] {
        let sandbox = Sandbox::new();
        sandbox
            .write("base.sq", with_file(REFERENCES).frame(CHUNKS, &varints(&list)).end(0))
            .write("new", noise(1, 200));
        sandbox.exits(4, &format!("{CONFINED} squash c --base base.sq new"), &["base.sq is damaged", "chunk"]);
    }
}

#[test]
fn a_forged_recovery_descriptor_is_not_gone_by() {
    let end = with_file(0).bytes.len() as u64;
    for (start, end, share, frame) in
        [(0, HUGE, 50, 0), (0, 300 << 20, 1000, 0), (end, 0, 50, 0), (0, end, u16::MAX, 0), (0, end, 50, u32::MAX)]
    {
        let bounds = [start, end].map(u64::to_le_bytes);
        let (descriptor, _) = with_crc([bounds.as_flattened(), &share.to_le_bytes(), &frame.to_le_bytes()].concat());
        let mut archive = with_file(0).frame(RECOVERY, &descriptor).end(0);
        archive[50] ^= 1;
        let sandbox = Sandbox::new();
        sandbox.write("a.sq", archive).exits(4, &format!("{CONFINED} squash repair a.sq"), &["no recovery record"]);
    }
}

fn tar_member(kind: u8, size: u64, content: &[u8]) -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.set_path("a").unwrap();
    header.set_entry_type(tar::EntryType::new(kind));
    header.set_size(size);
    header.set_cksum();
    let mut member = [header.as_bytes(), content].concat();
    member.resize(member.len().next_multiple_of(512), 0);
    member
}

fn pax(kind: u8, records: &[&str]) -> Vec<u8> {
    let records: String = records.iter().map(|record| format!("{:03} {record}\n", record.len() + 5)).collect();
    tar_member(kind, records.len() as u64, records.as_bytes())
}

#[test]
fn a_forged_number_in_a_tar_is_refused() {
    for kind in *b"LKxgV" {
        assert_refused(&tar_member(kind, HUGE, b""), 4, "64 MiB");
    }
    assert_refused(&tar_member(b'0', HUGE, b"short"), 4, "cut short");
    let file = tar_member(b'0', 5, b"hello");
    let in_data = pax(b'x', &["GNU.sparse.major=1", "GNU.sparse.size=9"]);
    for (members, word) in [
        ([pax(b'x', &["size=18446744073709551615"]), file.clone()], "cut short"),
        ([tar_member(b'x', 20, b"99999999999 path=a\n"), file.clone()], "pax record"),
        ([pax(b'x', &["GNU.sparse.size=9", "GNU.sparse.map=5,18446744073709551615"]), file], "sparse map"),
        ([in_data, tar_member(b'0', HUGE, b"4194305\n0\n0\n")], "sparse map"),
    ] {
        assert_refused(&members.concat(), 4, word);
    }
}

#[test]
fn a_tars_headers_do_not_pile_up_in_memory() {
    let sandbox = Sandbox::new();
    let global = pax(b'g', &["SCHILY.xattr.a="; 50_000]);
    sandbox.write("global", global).write("file", tar_member(b'0', 5, b"hello"));
    let tar = "for copy in $(seq 60); do cat global; done; cat file";
    assert_eq!(sandbox.ok(&format!("({tar}) | ({CONFINED} squash l -j1)")), "a\n");
    let map = format!("3000000\n{}", "0\n0\n".repeat(3_000_000));
    let sparse = tar_member(b'0', map.len().next_multiple_of(512) as u64, map.as_bytes());
    sandbox.write("a.tar", [pax(b'x', &["GNU.sparse.major=1", "GNU.sparse.size=9"]), sparse].concat());
    assert_eq!(sandbox.ok(&format!("{CONFINED} squash x -j1 -c a.tar")), "\0".repeat(9));
}

#[test]
fn a_forged_number_in_a_zip_is_refused() {
    let sandbox = Sandbox::new();
    let zip = sandbox.write("a", "hello").run("squash c --format zip -c a").stdout;
    let end = zip.len() - 22;
    let directory = u32::from_le_bytes(zip[end + 16..][..4].try_into().unwrap()) as usize;
    // A file's size, both ways; its name's length and its offset; the count of entries.
    for (at, bytes) in [
        (directory + 24, &[0xf0; 4][..]),
        (directory + 24, &[1, 0, 0, 0]),
        (directory + 28, &[0xf0; 2]),
        (directory + 42, &[0xf0; 4]),
        (end + 8, &[0xf0; 4]),
    ] {
        let mut forged = zip.clone();
        forged[at..][..bytes.len()].copy_from_slice(bytes);
        assert_refused(&forged, 4, "damaged");
    }
    for (count, directory_len) in [(HUGE, 46), (HUGE, HUGE), (1 << 24, 46 << 24)] {
        let numbers = [count, count, directory_len, directory as u64].map(u64::to_le_bytes);
        let end64 =
            [&b"PK\x06\x06"[..], &44u64.to_le_bytes(), &[45, 0, 45, 0], &[0; 8], numbers.as_flattened()].concat();
        let locator = [&b"PK\x06\x07\0\0\0\0"[..], &(end as u64).to_le_bytes(), &[1, 0, 0, 0]].concat();
        let end32 = [&b"PK\x05\x06\0\0\0\0"[..], &[0xff; 12], &[0; 2]].concat();
        assert_refused(&[&zip[..end], &end64, &locator, &end32].concat(), 4, "damaged");
    }
}

#[test]
fn a_window_that_does_not_fit_in_memory_is_refused() {
    // A zstd frame that asks for 2 GiB, and an xz block that asks for 4.
    assert_refused(b"\x28\xb5\x2f\xfd\x00\xa8\x09\x00\x00x", 1, "--memory");
    let xz = [&b"\xfd7zXZ\0"[..], &with_crc(vec![0, 1]).0, &with_crc(vec![2, 0, 0x21, 1, 40, 0, 0, 0]).0, &[0; 20]];
    assert_refused(&xz.concat(), 1, "--memory");
}

/// An archive of the file `a`, with an index whose page `alter` may change.
fn indexed(alter: impl Fn(&mut Vec<u8>)) -> Vec<u8> {
    let forger = with_file(0);
    let data_offset = 12 + 35 + FILE.len();
    let mut page = varints(&[forger.bytes.len() as u64, 0, 12]);
    page.extend(&forger.bytes[12..][4..31]);
    page.extend(FILE);
    page.push(0);
    page.extend(&forger.bytes[data_offset..][4..31]);
    alter(&mut page);
    forger.frame(INDEX, &page).end(35 + page.len() as u32)
}

#[test]
fn the_test_finds_an_index_that_disagrees_with_the_frames() {
    let sandbox = Sandbox::new();
    sandbox.write("good.sq", indexed(|_| {})).ok("squash t good.sq; cat good.sq good.sq | squash t");
    const NAME_OFFSET: usize = 3 + 27 + 4;
    for archive in [
        indexed(|page| page[NAME_OFFSET] = b'b'),
        indexed(|page| page[0] += 1),
        indexed(|page| page[1] = 12),
        indexed(|page| page[2] += 1),
        indexed(|page| page.truncate(page.len() - 28)),
        indexed(|page| *page.last_mut().unwrap() ^= 1),
        with_file(0).end(40),
    ] {
        sandbox.write("bad.sq", archive);
        for script in ["squash t bad.sq", "cat bad.sq | squash t", "cat good.sq bad.sq good.sq | squash t"] {
            let outcome = sandbox.exits(4, script, &["index disagrees", "0 files are affected"]);
            assert!(!outcome.stderr.contains("lost"), "{}", outcome.stderr);
        }
        assert_eq!(sandbox.ok("squash x -c bad.sq"), "hello");
    }
}
