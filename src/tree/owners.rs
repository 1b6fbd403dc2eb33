//! Users and groups by name and by number, each looked up once.

use std::collections::HashMap;
use std::sync::Arc;

use nix::unistd::{Gid, Group, Uid, User};

use crate::archive::Owner;

/// An archive can name any number of owners.
const MAX_REMEMBERED: usize = 4096;

/// How stored owners are matched with those of this system.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owners {
    ByName,
    ByNumber,
    /// Files belong to whoever restores them.
    Ignore,
}

#[derive(Default)]
pub(super) struct OwnerBook {
    named: HashMap<(u32, u32), Arc<Owner>>,
    numbered: HashMap<Arc<Owner>, (u32, u32)>,
}

impl OwnerBook {
    pub(super) fn name(&mut self, uid: u32, gid: u32) -> Arc<Owner> {
        if self.named.len() >= MAX_REMEMBERED {
            self.named.clear();
        }
        let look_up = || {
            let user = User::from_uid(Uid::from_raw(uid)).ok().flatten().map(|user| user.name.into_bytes());
            let group = Group::from_gid(Gid::from_raw(gid)).ok().flatten().map(|group| group.name.into_bytes());
            Arc::new(Owner { uid, gid, user: user.unwrap_or_default(), group: group.unwrap_or_default() })
        };
        self.named.entry((uid, gid)).or_insert_with(look_up).clone()
    }

    /// The numbers that the owner's names have here; the stored ones for names that are unknown.
    pub(super) fn number(&mut self, owner: &Arc<Owner>) -> (u32, u32) {
        if self.numbered.len() >= MAX_REMEMBERED {
            self.numbered.clear();
        }
        *self.numbered.entry(owner.clone()).or_insert_with(|| {
            let user = text(&owner.user).and_then(|name| User::from_name(name).ok()?);
            let group = text(&owner.group).and_then(|name| Group::from_name(name).ok()?);
            (user.map_or(owner.uid, |user| user.uid.as_raw()), group.map_or(owner.gid, |group| group.gid.as_raw()))
        })
    }
}

fn text(name: &[u8]) -> Option<&str> {
    str::from_utf8(name).ok().filter(|name| !name.is_empty())
}
