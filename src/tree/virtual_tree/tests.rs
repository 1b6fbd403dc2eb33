//! Compares the tree with what the restorer makes of the same entries.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};

use super::*;
use crate::archive::{Ending, Entry, EntryKind, Metadata, Owner};
use crate::tree::xattrs::xattrs_at;
use crate::tree::{FileSet, OverwritePolicy, OwnerPolicy, RestoreOptions, Restorer, SymlinkPolicy, bytes_of, path_of};

/// A line for each path: all that a user could learn about it.
type Description = BTreeMap<PathBuf, String>;

/// The entries' times are earlier than this. A later one is the time of the restore.
const LATEST_SECONDS: i64 = 1000;

/// A file holds the number of its entry.
fn build(entries: &[Entry]) -> VirtualTree<String> {
    let options = TreeOptions { owners: OwnerPolicy::ByNumber, default_time: Timestamp::from_seconds(LATEST_SECONDS) };
    let mut builder = TreeBuilder::new(options, Arc::new(drop));
    for (number, entry) in entries.iter().enumerate() {
        builder.add(entry.clone(), Some(number.to_string())).unwrap();
    }
    builder.finish()
}

fn restore(entries: &[Entry], target: &Path) {
    let options = RestoreOptions {
        existing: OverwritePolicy::Refuse,
        owners: OwnerPolicy::ByNumber,
        applies_umask: false,
        restores_xattrs: true,
        threads: 1,
        protected: FileSet::default(),
    };
    let mut restorer = Restorer::new(target, options, Arc::new(drop)).unwrap();
    for (number, entry) in entries.iter().enumerate() {
        restorer.begin(entry.clone());
        if entry.kind == EntryKind::File {
            restorer.data(number.to_string().as_bytes());
            restorer.end(Ending::Whole);
        }
    }
    restorer.finish(false).unwrap();
}

fn describe_tree(tree: &VirtualTree<String>, directory: NodeId, path: &Path, lines: &mut Description) {
    for (name, id) in tree.children(directory, 0) {
        assert_eq!(tree.look_up(directory, name), Some(id));
        let node = tree.node(id).unwrap();
        let path = path.join(path_of(name));
        let content = match &node.kind {
            NodeKind::File(content) => format!("{content} with {} names", node.link_count),
            NodeKind::Symlink(target) => format!("{:?}", path_of(target)),
            NodeKind::Directory { .. } => "directory".to_owned(),
            _ => "special".to_owned(),
        };
        describe_tree(tree, id, &path, lines);
        let NodeAttributes { mode, uid, gid, modified, .. } = node.attributes;
        lines.insert(
            path,
            format!("{content} {mode:o} {uid}:{gid} {} {:?}", modified.seconds, node.attributes.xattrs()),
        );
    }
}

fn describe_disk(directory: &Path, path: &Path, lines: &mut Description) {
    for found in fs::read_dir(directory).unwrap().map(Result::unwrap) {
        let status = found.metadata().unwrap();
        let path = path.join(found.file_name());
        let content = if status.is_file() {
            format!("{} with {} names", fs::read_to_string(found.path()).unwrap(), status.nlink())
        } else if status.is_symlink() {
            format!("{:?}", fs::read_link(found.path()).unwrap())
        } else if status.is_dir() {
            describe_disk(&found.path(), &path, lines);
            "directory".to_owned()
        } else {
            "special".to_owned()
        };
        let mut xattrs = xattrs_at(bytes_of(&found.path()), SymlinkPolicy::Store).unwrap();
        xattrs.retain(|xattr| xattr.name != b"security.selinux");
        let mode = status.mode() & 0o7777;
        let seconds = status.mtime().min(LATEST_SECONDS);
        lines.insert(path, format!("{content} {mode:o} {}:{} {seconds} {xattrs:?}", status.uid(), status.gid()));
    }
}

/// Few names, so that entries often collide.
fn any_path() -> impl Strategy<Value = Vec<u8>> {
    let usual = select(vec![b"a".to_vec(), b"b".to_vec(), b"\xff".to_vec()]);
    let odd = select(vec![Vec::new(), b".".to_vec(), b"..".to_vec(), b"a\0".to_vec(), vec![b'n'; MAX_NAME_LEN + 1]]);
    prop::collection::vec(prop_oneof![12 => usual, 1 => odd], 1..4).prop_map(|names| names.join(&b'/'))
}

fn any_entry() -> impl Strategy<Value = Entry> {
    let kind = prop_oneof![
        4 => Just(EntryKind::File),
        3 => Just(EntryKind::Directory),
        3 => any_path().prop_map(EntryKind::HardLink),
        1 => select(vec![b"a".to_vec(), b"nowhere".to_vec()]).prop_map(EntryKind::Symlink),
        1 => Just(EntryKind::Fifo),
    ];
    let mode = select(vec![None, Some(0o700), Some(0o5755)]);
    let owner = prop::option::of(Just(Arc::new(Owner { uid: 1234, gid: 5678, ..Owner::default() })));
    let xattr = (select(vec!["user.a", "user.b", "com.apple.c"]), any::<u8>())
        .prop_map(|(name, value)| Xattr { name: name.into(), value: vec![value] });
    let xattrs = prop::collection::vec(xattr, 0..3);
    (any_path(), kind, mode, -5..LATEST_SECONDS, owner, xattrs).prop_map(
        |(path, kind, mode, seconds, owner, xattrs)| {
            let modified = Some(Timestamp::from_seconds(seconds));
            Entry { path, kind, meta: Metadata { mode, modified, changed: None, owner, xattrs } }
        },
    )
}

#[test]
fn any_entries_give_the_tree_that_restoring_them_gives() {
    let config =
        ProptestConfig { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() };
    let outcome = TestRunner::new(config).run(&prop::collection::vec(any_entry(), 1..14), |entries| {
        let target = tempfile::tempdir().unwrap();
        restore(&entries, target.path());
        let mut restored = Description::new();
        describe_disk(target.path(), Path::new(""), &mut restored);
        let mut shown = Description::new();
        describe_tree(&build(&entries), NodeId::ROOT, Path::new(""), &mut shown);
        prop_assert_eq!(shown, restored);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn a_listing_keeps_the_order_of_the_archive_and_can_be_resumed() {
    let tree = build(&["z", "d/x", "a", "e/y"].map(|path| Entry { path: path.into(), ..Entry::default() }));
    let names = |skipped| tree.children(NodeId::ROOT, skipped).map(|(name, _)| name[0]).collect::<Vec<_>>();
    assert_eq!([names(0), names(3), names(4), names(usize::MAX)], [&b"zdae"[..], b"e", b"", b""]);
    assert_eq!(tree.node(NodeId::ROOT).unwrap().link_count, 4);
}
