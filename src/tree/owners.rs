//! Translates between the names and the numbers of users and groups.
//!
//! A look-up may read files or ask a server, and most trees have few owners, so the answers are cached.

use std::collections::HashMap;
use std::sync::Arc;

use crate::accounts;
use crate::archive::Owner;

/// An archive can name any number of owners, so a cache is emptied when it reaches this size.
const MAX_REMEMBERED: usize = 4096;

/// How stored owners are matched with those of this system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OwnerPolicy {
    ByName,
    ByNumber,
    /// Files belong to whoever restores them.
    Ignore,
}

/// A user and a group by number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct OwnerIds {
    pub(super) uid: u32,
    pub(super) gid: u32,
}

impl OwnerIds {
    /// The numbers that an archive has stored, whatever its names mean on this system.
    pub(super) fn stored_in(owner: &Owner) -> Self {
        Self { uid: owner.uid, gid: owner.gid }
    }
}

#[derive(Default)]
pub(super) struct OwnerCache {
    by_ids: HashMap<OwnerIds, Arc<Owner>>,
    by_names: HashMap<Arc<Owner>, OwnerIds>,
}

impl OwnerCache {
    /// Adds this system's names to `ids`. A name that is unknown is left empty.
    pub(super) fn with_names(&mut self, ids: OwnerIds) -> Arc<Owner> {
        if self.by_ids.len() >= MAX_REMEMBERED {
            self.by_ids.clear();
        }
        let look_up = || {
            let user = accounts::user_name(ids.uid).unwrap_or_default();
            let group = accounts::group_name(ids.gid).unwrap_or_default();
            Arc::new(Owner { uid: ids.uid, gid: ids.gid, user: user.into_bytes(), group: group.into_bytes() })
        };
        self.by_ids.entry(ids).or_insert_with(look_up).clone()
    }

    /// The numbers that the owner's names have on this system. An unknown name keeps its stored number.
    pub(super) fn local_ids(&mut self, owner: &Arc<Owner>) -> OwnerIds {
        if self.by_names.len() >= MAX_REMEMBERED {
            self.by_names.clear();
        }
        let look_up = || OwnerIds {
            uid: usable_name(&owner.user).and_then(accounts::user_id).unwrap_or(owner.uid),
            gid: usable_name(&owner.group).and_then(accounts::group_id).unwrap_or(owner.gid),
        };
        *self.by_names.entry(owner.clone()).or_insert_with(look_up)
    }
}

fn usable_name(name: &[u8]) -> Option<&str> {
    str::from_utf8(name).ok().filter(|name| !name.is_empty())
}
