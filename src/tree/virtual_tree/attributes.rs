//! Works out the owner, the mode and the extended attributes that an entry would have once this user restored it.
//!
//! The restorer learns that by trying, in `restore/attributes.rs`. Here the kernel's rules are applied instead.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustix::process::{getegid, geteuid, getgroups};

use super::{MAX_NAME_LEN, NodeAttributes, TreeOptions};
use crate::archive::{EntryKind, Metadata, Owner, Timestamp, Xattr};
use crate::tree::access::{PERMISSION_BITS, READ_WRITE_BITS, SETGID, SETUID};
use crate::tree::owners::{OwnerCache, OwnerIds};
use crate::tree::restore::DEFAULT_ACL;
use crate::tree::{ACCESS_ACL, OwnerPolicy, umask};

/// The kernel's limit on the value of an extended attribute.
const MAX_XATTR_LEN: usize = 1 << 16;

pub(super) struct AttributeResolver {
    policy: OwnerPolicy,
    default_time: Timestamp,
    /// This process's user and group, and its other groups.
    own: OwnerIds,
    groups: Vec<u32>,
    owners: OwnerCache,
    /// The last owner and its numbers here. Entries in a row share one, which then need not be hashed.
    last_owner: Option<(Arc<Owner>, OwnerIds)>,
    xattr_sets: BTreeSet<Arc<Vec<Xattr>>>,
    /// About the memory that those take.
    pub(super) xattrs_len: usize,
}

impl AttributeResolver {
    pub(super) fn new(options: TreeOptions) -> Self {
        Self {
            policy: options.owners,
            default_time: options.default_time,
            own: OwnerIds { uid: geteuid().as_raw(), gid: getegid().as_raw() },
            groups: getgroups().unwrap_or_default().into_iter().map(|group| group.as_raw()).collect(),
            owners: OwnerCache::default(),
            last_owner: None,
            xattr_sets: BTreeSet::new(),
            xattrs_len: 0,
        }
    }

    pub(super) fn resolve(&mut self, meta: Metadata, kind: &EntryKind) -> NodeAttributes {
        let recorded = meta.owner.and_then(|owner| self.recorded_ids(&owner));
        let OwnerIds { uid, gid } = recorded.map_or(self.own, |recorded| self.granted_ids(recorded));
        let mut mode = match kind {
            EntryKind::Symlink(_) => PERMISSION_BITS,
            EntryKind::Directory => meta.mode.unwrap_or(PERMISSION_BITS & !umask()),
            _ => meta.mode.unwrap_or(READ_WRITE_BITS & !umask()),
        };
        // A copy of the file must not grant other rights than those of the recorded owner.
        if *kind != EntryKind::Directory {
            if recorded.is_none_or(|recorded| recorded.uid != uid) {
                mode &= !SETUID;
            }
            if recorded.is_none_or(|recorded| recorded.gid != gid) {
                mode &= !SETGID;
            }
        }
        let modified = meta.modified.unwrap_or(self.default_time);
        NodeAttributes { mode: mode as u16, uid, gid, modified, xattrs: self.share(meta.xattrs, kind) }
    }

    fn is_root(&self) -> bool {
        self.own.uid == 0
    }

    fn recorded_ids(&mut self, owner: &Arc<Owner>) -> Option<OwnerIds> {
        let ids = match self.policy {
            OwnerPolicy::ByName => match &self.last_owner {
                Some((last, ids)) if Arc::ptr_eq(last, owner) => *ids,
                _ => self.last_owner.insert((owner.clone(), self.owners.local_ids(owner))).1,
            },
            OwnerPolicy::ByNumber => OwnerIds::stored_in(owner),
            OwnerPolicy::Ignore => return None,
        };
        // To the kernel, the largest number is nobody's.
        (ids.uid != u32::MAX && ids.gid != u32::MAX).then_some(ids)
    }

    /// Root can give a file to anyone. Other users can only give it to one of their groups.
    fn granted_ids(&self, recorded: OwnerIds) -> OwnerIds {
        if self.is_root() {
            recorded
        } else if self.groups.contains(&recorded.gid) {
            OwnerIds { gid: recorded.gid, ..self.own }
        } else {
            self.own
        }
    }

    /// Those of `xattrs` that could be set, sorted by name. Of two with one name, the later counts.
    fn share(&mut self, mut xattrs: Vec<Xattr>, kind: &EntryKind) -> Option<Arc<Vec<Xattr>>> {
        xattrs.retain(|xattr| self.could_set(xattr, kind));
        if xattrs.is_empty() {
            return None;
        }
        xattrs.reverse();
        xattrs.sort_by(|left, right| left.name.cmp(&right.name));
        xattrs.dedup_by(|next, kept| next.name == kept.name);
        if let Some(shared) = self.xattr_sets.get(&xattrs) {
            return Some(shared.clone());
        }
        /// The list itself, its place in the set, and what the allocator adds.
        const OVERHEAD: usize = 128;
        self.xattrs_len += OVERHEAD + Xattr::memory(&xattrs);
        xattrs.shrink_to_fit();
        let shared = Arc::new(xattrs);
        self.xattr_sets.insert(shared.clone());
        Some(shared)
    }

    fn could_set(&self, Xattr { name, value }: &Xattr, kind: &EntryKind) -> bool {
        let is_in = |namespace: &[u8]| name.strip_prefix(namespace).is_some_and(|rest| !rest.is_empty());
        let is_allowed = match &name[..] {
            ACCESS_ACL => !matches!(kind, EntryKind::Symlink(_)),
            DEFAULT_ACL => *kind == EntryKind::Directory,
            _ if is_in(b"user.") => matches!(kind, EntryKind::File | EntryKind::Directory),
            _ => self.is_root() && (is_in(b"trusted.") || is_in(b"security.")),
        };
        is_allowed && name.len() <= MAX_NAME_LEN && !name.contains(&0) && value.len() <= MAX_XATTR_LEN
    }
}
