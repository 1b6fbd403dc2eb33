//! Fuzz targets that read squash archives: the container, its entries, its parity, and its use as a base. All
//! archives are kept in memory.

use std::sync::{Arc, Mutex};

use super::{PAGE, RESOURCES};
use crate::archive::{
    Base, BaseChain, BasePool, ChainOptions, Depth, Entry, EntryKind, Error, EventSource, InputLayout, Metadata, Owner,
    PackOptions, Packer, Resources, ScanItem, SeekableArchive, SharedReader, SquashPacker, Timestamp, Tolerance,
    UnpackOptions, Unpacker, WindowLen, Xattr,
};
use crate::container::recovery::ParityShare;
use crate::container::{
    ArchiveFlags, ArchiveHeader, FrameFlags, FrameHeader, FrameKind, FrameWriter, Input, Keys, Storage,
};
use crate::method::Method;

/// A reference can repeat a block without end, so only this many events are read.
const MAX_EVENTS: usize = 2000;

pub(super) fn storage(bytes: &[u8]) -> Arc<dyn Storage> {
    Arc::new(Mutex::new(bytes.to_vec()))
}

pub(super) fn spool() -> std::io::Result<Arc<dyn Storage>> {
    Ok(storage(&[]))
}

/// Reads and discards events. Returns `None` at an error.
pub(super) fn read_events(events: &mut dyn EventSource) -> Option<()> {
    for _ in 0..MAX_EVENTS {
        if events.next_event().ok()?.is_none() {
            break;
        }
    }
    Some(())
}

/// Reads the archive as a pipe, by its index, by salvage and at random. Returns whether the first three succeeded.
pub(super) fn read_every_way(archive: &[u8]) -> bool {
    read_every_way_with(archive, &Keys::default())
}

pub(super) fn read_every_way_with(archive: &[u8], keys: &Keys) -> bool {
    let seekable = || Input::Seekable(storage(archive));
    let ways = [
        (Input::Pipe(Box::new(std::io::Cursor::new(archive.to_vec()))), Depth::Content, Tolerance::Strict),
        (seekable(), Depth::Methods, Tolerance::Strict),
        (seekable(), Depth::Content, Tolerance::Salvage),
    ];
    let read = |(input, depth, tolerance)| {
        let resources = Resources { memory: 7 << 20, ..RESOURCES };
        read_events(
            &mut Unpacker::new(
                input,
                UnpackOptions { tolerance, keys: keys.clone(), ..UnpackOptions::new(depth, resources, spool) },
            )
            .ok()?,
        )
    };
    read_at_random(archive, keys);
    ways.map(read).iter().all(Option::is_some)
}

/// Reads the start and the middle of each file, as a mount would.
fn read_at_random(archive: &[u8], keys: &Keys) -> Option<()> {
    let resources = Resources { threads: 1, memory: 7 << 20 };
    let archive = SeekableArchive::open(storage(archive), keys, Tolerance::Salvage).ok()?;
    let mut scan = archive.scan(resources).ok()?;
    let mut stored_files = Vec::new();
    while let Some(item) = scan.next_within(size_of_val(&stored_files[..]), 1 << 16).ok()? {
        if let ScanItem::Entry(_, Some(file)) = item {
            stored_files.push(file);
        }
    }
    let files = archive.files(scan, &BasePool::new(Box::new(|_| Err(Error::Base(String::new())))));
    let reader = SharedReader::new(resources, 0, spool, keys).ok()?;
    for file in &stored_files {
        for offset in [0, file.len / 2] {
            if let Ok(len) = files.read_at(&reader, file, offset, &mut [0; 100]) {
                assert!(len as u64 == (file.len - offset).min(100));
            }
        }
    }
    Some(())
}

/// Encoded entries: a file with every field and every kind of extent, a link, a device, and a record to skip.
pub(super) const ENTRIES_SEED: &[u8] = b"\x08\x01\x00\x01a\x2f\x7f\x02\x02\x04\x04\x01\x02\x01u\x01g\x01\x01n\x01v\
                              \x10\x08\x11\x09\x12\x02\x00\x00\x01\x18\x03\x01\x01b\x01a\x10\x80\x01?\x06\x00\x01c\x01\x05\x00";

/// An archive with `entries` as its frame of entries. Their first byte gives the length of the block that
/// follows.
pub(super) fn archive_with_entries(entries: &[u8]) -> Vec<u8> {
    let mut writer = FrameWriter::new(Vec::new(), ArchiveHeader { flags: ArchiveFlags::REFERENCES, recovery: None });
    let block = vec![7; entries.first().map_or(0, |&len| len.into())];
    for (kind, mut payload) in [(FrameKind::ENTRIES, entries.to_vec()), (FrameKind::DATA, block)] {
        if !payload.is_empty() {
            writer.write(FrameHeader::seal_plain(kind, FrameFlags::empty(), &mut payload), &payload).unwrap();
        }
    }
    writer.finish().unwrap().0
}

/// A small tree with several kinds of entry, whose files hold `content`.
pub(super) fn entries(content: &[u8]) -> Vec<(Entry, &[u8])> {
    let meta = Metadata {
        mode: Some(0o640),
        modified: Some(Timestamp { seconds: -5, nanos: 7 }),
        changed: None,
        owner: Some(Arc::new(Owner { uid: 1 << 30, gid: 2, user: b"user".into(), group: b"group".into() })),
        xattrs: vec![Xattr { name: b"user.a=".into(), value: b"b".into() }],
    };
    let kinds = [
        EntryKind::Directory,
        EntryKind::File,
        EntryKind::Symlink(vec![b'l'; 120]),
        EntryKind::File,
        EntryKind::HardLink(b"d/1".into()),
    ];
    let entry = |(at, kind)| (Entry { path: format!("d/{at}").into(), kind, meta: meta.clone() }, content);
    kinds.into_iter().enumerate().map(entry).collect()
}

pub(super) fn add_all(packer: &mut dyn Packer, entries: &[(Entry, &[u8])]) {
    for (entry, content) in entries {
        let mut content = *content;
        packer.add(entry, (entry.kind == EntryKind::File).then_some(&mut content)).unwrap();
    }
}

pub(super) fn archive(dedup: bool, recovery: Option<ParityShare>) -> Vec<u8> {
    let options = PackOptions::new(Method::Chain("rle".parse().unwrap()), RESOURCES, InputLayout::Tree, spool);
    let options = PackOptions { dedup, recovery, block_len: 128, expected_len: Some(600), ..options };
    let mut packer = SquashPacker::new(Vec::new(), &options);
    add_all(&mut packer, &entries(&PAGE[400..700]));
    packer.into_output().unwrap().0
}

/// An archive whose later blocks copy from the first, and so keep their times in a column.
pub(super) fn archive_with_far_repeats() -> Vec<u8> {
    let options = PackOptions::new(Method::Chain("rle".parse().unwrap()), RESOURCES, InputLayout::Tree, spool);
    let options = PackOptions { block_len: 6000, window: WindowLen::new(1 << 16).unwrap(), ..options };
    let mut packer = SquashPacker::new(Vec::new(), &options);
    let mut noise = [0; 6000];
    blake3::Hasher::new().finalize_xof().fill(&mut noise);
    for _ in 0..12 {
        add_all(&mut packer, &entries(&noise));
    }
    let (archive, summary) = packer.into_output().unwrap();
    assert!(summary.copied_len > 0);
    archive
}

/// Writes an increment on `base`, which reads its entries and its lists of chunks.
pub(super) fn write_increment_on(base: &[u8]) -> Option<()> {
    let base = Arc::new(Base::open(storage(base), Vec::new(), String::new(), &Default::default()).ok()?);
    let options = PackOptions::new(Method::Chain("rle".parse().unwrap()), RESOURCES, InputLayout::Tree, spool)
        .expecting(Some(600));
    let find = Box::new(|_: &_| Err(Error::Base(String::new())));
    let chain = BaseChain::of_archive(base, find, ChainOptions::new(RESOURCES)).ok()?;
    let mut packer = SquashPacker::increment(Vec::new(), &options, chain, None).ok()?;
    for (entry, mut content) in entries(&PAGE[400..700]) {
        if entry.kind == EntryKind::File && packer.holds(&entry, content.len() as u64) {
            packer.reuse(&entry, content.len() as u64).ok()?;
        }
        packer.add(&entry, (entry.kind == EntryKind::File).then_some(&mut content)).ok()?;
    }
    packer.into_output().ok().map(drop)
}
