//! Archives in memory, under seeded damage.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::*;
use crate::codec::suite::{Rng, samples};
use crate::container::recovery::{ParityShare, Repair};
use crate::container::{ArchiveHeader, FrameFlags, FrameHeader, FrameKind, FrameWriter, Input, Storage, no_spool};
use crate::method::Method;

/// A path and its content.
type File = (Vec<u8>, Vec<u8>);

const ONE_THREAD: Resources = Resources { threads: 1, memory: 1 << 30 };
const BLOCK_LEN: usize = 4096;
const MARKER: &[u8] = b"\xf5sq\xb7";

fn pack(files: &[File], dedup: bool, recovery: Option<ParityShare>) -> Vec<u8> {
    let layout = if files[0].0.is_empty() { InputLayout::Stream } else { InputLayout::Tree };
    let options = PackOptions::new(Method::Chain("lzb".parse().unwrap()), ONE_THREAD, layout, no_spool);
    let mut packer = SquashPacker::new(Vec::new(), &PackOptions { dedup, recovery, block_len: BLOCK_LEN, ..options });
    for (path, content) in files {
        packer.add(&Entry { path: path.clone(), ..Entry::default() }, Some(&mut &content[..])).unwrap();
    }
    packer.into_output().unwrap().0
}

/// The files that were delivered as whole, and whether any complaint came with them.
fn unpack(archive: &[u8], tolerance: Tolerance) -> (Vec<File>, bool) {
    let mut whole = Vec::new();
    let mut open = File::default();
    let mut has_complaint = false;
    let options = UnpackOptions { tolerance, ..UnpackOptions::new(Depth::Content, ONE_THREAD, no_spool) };
    let read = || {
        let mut events = Unpacker::new(Input::Seekable(Arc::new(Mutex::new(archive.to_vec()))), options)?;
        while let Some(event) = events.next_event()? {
            match event {
                Event::Begin(entry) => open = (entry.path, Vec::new()),
                Event::Data(piece) => open.1.extend_from_slice(&piece),
                Event::End(Ending::Whole) => whole.push(std::mem::take(&mut open)),
                _ => has_complaint = true,
            }
        }
        Ok::<(), Error>(())
    };
    let failed = read().is_err();
    (whole, has_complaint || failed)
}

/// Text, noise, repeats, empty files, and an archive that has the same names with other bytes.
fn tree(rng: &mut Rng, prefix: &str) -> Vec<File> {
    let name = |at: usize| format!("{prefix}/{at}").into_bytes();
    let repeated = rng.bytes(3000);
    let mut files = Vec::new();
    for at in 0..14 {
        let start = rng.below(50_000);
        let len = rng.below(3 * BLOCK_LEN);
        let content = match rng.below(5) {
            0 => Vec::new(),
            1 => repeated.clone(),
            2 => rng.bytes(len),
            _ => samples::PROSE[start..start + len].to_vec(),
        };
        files.push((name(at), content));
    }
    let decoys: Vec<_> = (0..4).map(|at| (name(at), rng.bytes(2000))).collect();
    files.insert(rng.below(14), (name(14), pack(&decoys, false, None)));
    files
}

fn frame_starts(archive: &[u8]) -> Vec<usize> {
    let after = |at: usize| at + 35 + u32::from_le_bytes(*archive[at + 11..].first_chunk().unwrap()) as usize;
    let skip_header = |at: usize| if archive[at..].starts_with(MARKER) { at } else { at + 12 };
    std::iter::successors(Some(12), |&at| Some(after(at)).filter(|&next| next < archive.len()).map(skip_header))
        .collect()
}

fn damage(archive: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut bytes = archive.to_vec();
    let starts = frame_starts(archive);
    let at = rng.below(bytes.len());
    let frame = rng.below(starts.len() - 2);
    let end = bytes.len().min(at + 1 + rng.below(20_000));
    let [first, second, third] = *starts[frame..].first_chunk().unwrap();
    match rng.below(9) {
        0 => bytes[at..end].fill_with(|| rng.next() as u8),
        1 => {
            for _ in 0..=rng.below(5) {
                bytes[rng.below(archive.len())] ^= 1 << rng.below(8);
            }
        }
        2 => {
            for _ in 0..=rng.below(5) {
                let sector = rng.below(archive.len() / 512);
                bytes[512 * sector..][..512].fill(0);
            }
        }
        3 => bytes.truncate(at),
        4 => drop(bytes.drain(at..end)),
        5 => drop(bytes.drain(first..second)),
        6 => bytes[first..third].rotate_left(second - first),
        7 => drop(bytes.splice(first..first, archive[first..second].to_vec())),
        _ => bytes[first..first + 35].fill(0),
    }
    bytes
}

#[test]
fn in_a_thousand_trials_no_wrong_byte_is_delivered_as_good() {
    let mut rng = Rng::new(1);
    let mut salvaged = 0;
    let mut total = 0;
    for round in 0..50 {
        let mut files = tree(&mut rng, "a");
        let parity = ParityShare::new(100).filter(|_| round % 5 == 0);
        let mut archive = pack(&files, round % 2 == 0, parity);
        if round % 3 == 0 {
            let more = tree(&mut rng, "b");
            archive.extend(pack(&more, round % 2 == 0, None));
            files.extend(more);
        }
        assert_eq!(unpack(&archive, Tolerance::Tolerant), (files.clone(), false));
        let files: HashMap<_, _> = files.into_iter().collect();
        for trial in 0..20 {
            let damaged = damage(&archive, &mut rng);
            for tolerance in [Tolerance::Strict, Tolerance::Tolerant] {
                let (whole, has_complaint) = unpack(&damaged, tolerance);
                assert!(has_complaint || damaged == archive, "unnoticed in round {round}, trial {trial}");
                assert!(
                    whole.iter().all(|(path, content)| files[path] == *content),
                    "wrong in round {round}, trial {trial}"
                );
                salvaged += whole.len() * usize::from(tolerance == Tolerance::Tolerant);
            }
            total += files.len();
        }
    }
    assert!(salvaged > total * 3 / 4, "only {salvaged} of {total} files were salvaged");
}

#[test]
fn a_stream_of_several_archives_is_whole_or_not_delivered() {
    let mut rng = Rng::new(2);
    let parts = [rng.bytes(9000), vec![7; 9000], vec![7; 9000], rng.bytes(9000)];
    for count in 1..=parts.len() {
        let archives: Vec<_> =
            parts[..count].iter().map(|part| pack(&[(Vec::new(), part.clone())], false, None)).collect();
        let archive = archives.concat();
        let content = parts[..count].concat();
        for trial in 0..200 {
            let damaged = damage(&archive, &mut rng);
            // A cut after a part's last block leaves no trace of the parts that followed.
            let is_right = |bytes: &[u8]| {
                bytes == content
                    || archive.starts_with(&damaged) && (1..count).any(|kept| bytes == parts[..kept].concat())
            };
            assert!(
                unpack(&damaged, Tolerance::Tolerant).0.iter().all(|(_, bytes)| is_right(bytes)),
                "{count} parts, trial {trial}"
            );
        }
    }
}

#[test]
fn a_frame_that_belongs_to_no_stream_is_not_dropped_in_silence() {
    let mut writer = FrameWriter::new(Vec::new(), ArchiveHeader::default());
    for (flags, mut bytes) in [(FrameFlags::NAMELESS | FrameFlags::FIRST, *b"hi"), (FrameFlags::LAST, *b"ho")] {
        writer.write(FrameHeader::seal_plain(FrameKind::DATA, flags, &mut bytes), &bytes).unwrap();
    }
    let archive = writer.finish().unwrap().0;
    for tolerance in [Tolerance::Strict, Tolerance::Tolerant] {
        assert_eq!(unpack(&archive, tolerance), (Vec::new(), true));
    }
}

#[test]
fn swapped_and_repeated_frames_lose_nothing() {
    let files = tree(&mut Rng::new(3), "a");
    let archive = pack(&files, true, None);
    for [first, second, third] in frame_starts(&archive).windows(3).map(|starts| [starts[0], starts[1], starts[2]]) {
        let swapped = [&archive[..first], &archive[second..third], &archive[first..second], &archive[third..]].concat();
        let repeated = [&archive[..second], &archive[first..]].concat();
        for damaged in [swapped, repeated] {
            assert!(unpack(&damaged, Tolerance::Tolerant) == (files.clone(), true), "at {first}");
        }
    }
}

#[test]
fn a_repair_gives_the_original_or_an_error() {
    let mut rng = Rng::new(4);
    let mut mended = 0;
    let archive = pack(&tree(&mut rng, "a"), true, ParityShare::new(100));
    for trial in 0..200 {
        let damaged: Arc<dyn Storage> = Arc::new(Mutex::new(damage(&archive, &mut rng)));
        let mut output = Vec::new();
        if matches!(Repair::prepare(&damaged, u64::MAX).unwrap().write(&mut output), Ok(None)) {
            assert!(output == archive, "trial {trial}");
            mended += 1;
        }
    }
    assert!(mended > 80, "only {mended} of 200 were mended");
}
