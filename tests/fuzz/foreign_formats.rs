//! Fuzz targets for the readers of other tools' formats, and seeds for them.

use std::io::Write;
use std::sync::{Arc, Mutex};

use super::RESOURCES;
use super::archives::{add_all, read_events, spool, storage};
use super::samples::{PASSPHRASE, lz4, sevenz, zip};
use crate::archive::{Depth, Entry, Tolerance};
use crate::container::Input;
use crate::container::encryption::Passphrase;
use crate::foreign::{self, Format, Layers, Outer, ReadOptions};

/// Reads `.Z`, lz4, tar, zip or 7z. The other formats are parsed by libraries.
pub(super) fn read_foreign(outer: Outer, input: &[u8]) -> Option<()> {
    let options = ReadOptions {
        depth: Depth::Content,
        tolerance: Tolerance::Strict,
        is_named_tar: true,
        layers: Layers::All,
        resources: RESOURCES,
        selector: None,
        code_page: None,
        ignores_zeros: input.len() % 2 == 1,
        prefers_ids: false,
        umask: 0,
        passphrase: Passphrase::new(PASSPHRASE).ok(),
        reads_link_targets: true,
        make_spool: spool,
    };
    read_events(&mut *foreign::open(outer, Input::Seekable(storage(input)), options).ok()?.events)
}

pub(super) fn write_foreign(format: Format, entries: &[(Entry, &[u8])]) -> Vec<u8> {
    let written = Arc::new(Mutex::new(Vec::new()));
    let output = crate::container::StorageCursor::new(written.clone(), 0);
    let mut packer =
        foreign::packer(format, output, crate::method::Level::new(1), || jiff::tz::TimeZone::UTC, RESOURCES)
            .unwrap()
            .unwrap();
    add_all(&mut *packer, entries);
    packer.finish().unwrap();
    written.lock().unwrap().clone()
}

pub(super) fn encrypted_zips(text: &[u8]) -> Vec<Vec<u8>> {
    let member = || zip::stored("a", text);
    vec![zip::zip(&[member().under_zip_crypto(PASSPHRASE, 0)]), zip::zip(&[member().under_aes(PASSPHRASE)])]
}

pub(super) fn sevenz_seeds(text: &[u8]) -> Vec<Vec<u8>> {
    let members = [("a", 0o100644, text), ("link", 0o120777, b"a")];
    let content = || sevenz::content_of(&members);
    // Text has no branches, so this filter leaves it as it is.
    let filtered = content().then(&[3, 3, 1, 3], &[], <[u8]>::to_vec);
    let folders = [content().copy(), filtered.lzma(), content().lzma2(300), content().ppmd(), content().copy().aes()];
    let mut seeds = Vec::from(folders.map(|folder| sevenz::archive(&members, &folder)));
    seeds.push(sevenz::archive_with_coded_header(&members, &content().copy(), sevenz::Folder::aes));
    seeds.push(sevenz::bcj2_archive(b"plain text"));
    seeds
}

pub(super) fn lz4_seeds(text: &[u8]) -> Vec<Vec<u8>> {
    vec![lz4::frame(text), [lz4::skippable_frame(3), lz4::legacy_frame(text), lz4::frame(b"")].concat()]
}

/// A file with holes in GNU's old form and in the three pax forms.
pub(super) fn sparse_tars() -> Vec<Vec<u8>> {
    let tar = |records: &[(&str, &str)], mut header: tar::Header, content: &[u8]| {
        let mut builder = tar::Builder::new(Vec::new());
        builder.append_pax_extensions(records.iter().map(|(key, value)| (*key, value.as_bytes()))).unwrap();
        header.set_size(content.len() as u64);
        builder.append_data(&mut header, "sparse", content).unwrap();
        builder.into_inner().unwrap()
    };
    let mut old = tar::Header::new_gnu();
    old.set_entry_type(tar::EntryType::GNUSparse);
    let gnu = old.as_gnu_mut().unwrap();
    gnu.set_real_size(900);
    gnu.sparse[0].set_offset(500);
    gnu.sparse[0].set_length(4);
    let size = ("GNU.sparse.size", "900");
    let mut map = vec![0; 516];
    (&mut map[..]).write_all(b"1\n500\n4\n").unwrap();
    vec![
        tar(&[], old, b"data"),
        tar(&[size, ("GNU.sparse.offset", "500"), ("GNU.sparse.numbytes", "4")], tar::Header::new_ustar(), b"data"),
        tar(&[size, ("GNU.sparse.map", "500,4")], tar::Header::new_ustar(), b"data"),
        tar(&[("GNU.sparse.major", "1"), ("GNU.sparse.realsize", "900")], tar::Header::new_ustar(), &map),
    ]
}
