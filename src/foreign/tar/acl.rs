//! Translates POSIX.1e ACLs between the text that tars carry and the extended attributes in which Linux keeps them.
//!
//! The text is a list of rules such as `user:name:rw-`, between commas or newlines. star and libarchive append the
//! numeric id as a fourth field. Solaris puts both of a directory's ACLs in one list, and starts the rules of the
//! default one with `default`. The attribute is a version and then, for each rule in order, a tag, rights and an id.

use std::collections::{BTreeMap, HashMap};

use super::pax::decimal;
use super::xattr::unrestorable;
use crate::accounts;
use crate::archive::{Entry, EntryKind, Xattr};

pub(super) const ACCESS_KEY: &[u8] = b"SCHILY.acl.access";
pub(super) const DEFAULT_KEY: &[u8] = b"SCHILY.acl.default";
pub(super) const NFS4_KEY: &[u8] = b"SCHILY.acl.ace";
const ACCESS_XATTR: &[u8] = b"system.posix_acl_access";
const DEFAULT_XATTR: &[u8] = b"system.posix_acl_default";
const XATTR_VERSION: [u8; 4] = 2u32.to_le_bytes();
/// The id in a rule that names nobody.
const NO_ID: u32 = u32::MAX;
/// An attribute of 64 KiB, the most that Linux takes, holds so many rules.
const MAX_RULES: usize = 8191;
/// An archive can name any number of users and groups, of any length.
const MAX_REMEMBERED_NAMES: usize = 4096;
const MAX_NAME_LEN: usize = 256;

/// Whom a rule is for. The values are Linux's, which also wants the rules in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum AclTag {
    Owner = 1,
    User = 2,
    OwningGroup = 4,
    Group = 8,
    Mask = 16,
    Other = 32,
}

impl AclTag {
    const ALL: [Self; 6] = [Self::Owner, Self::User, Self::OwningGroup, Self::Group, Self::Mask, Self::Other];

    fn word(self) -> &'static str {
        match self {
            Self::Owner | Self::User => "user",
            Self::OwningGroup | Self::Group => "group",
            Self::Mask => "mask",
            Self::Other => "other",
        }
    }

    fn has_id(self) -> bool {
        matches!(self, Self::User | Self::Group)
    }
}

/// The ACLs of one entry as the archive has them. Each is empty if there is none.
#[derive(Debug, Default)]
pub(super) struct AclTexts {
    pub(super) access: Vec<u8>,
    pub(super) default: Vec<u8>,
    pub(super) nfs4: Vec<u8>,
}

impl AclTexts {
    /// Takes the data of a Solaris ACL member: an octal number with the ACL's type, a NUL, and the text.
    pub(super) fn set_from_solaris(&mut self, data: &[u8]) {
        let mut parts = data.split(|&byte| byte == 0);
        match (parts.next(), parts.next()) {
            (Some([b'1', _, _, _, _, _, _]), Some(text)) => self.access = text.to_vec(),
            _ => self.nfs4 = data.to_vec(),
        }
    }
}

/// The rights, as the bits `rwx`, for each tag and id.
#[derive(Default)]
struct AclRules(BTreeMap<(AclTag, u32), u32>);

impl AclRules {
    fn rights(&self, tag: AclTag) -> Option<u32> {
        self.0.get(&(tag, NO_ID)).copied()
    }

    /// Adds the rules that Linux requires and writers may leave out.
    fn complete(&mut self, mode: u32) {
        for (tag, shift) in [(AclTag::Owner, 6), (AclTag::OwningGroup, 3), (AclTag::Other, 0)] {
            self.0.entry((tag, NO_ID)).or_insert(mode >> shift & 7);
        }
        if self.0.keys().any(|(tag, _)| tag.has_id()) {
            let masked = self.0.iter().filter(|((tag, _), _)| tag.has_id() || *tag == AclTag::OwningGroup);
            let all_rights = masked.fold(0, |all, (_, rights)| all | rights);
            self.0.entry((AclTag::Mask, NO_ID)).or_insert(all_rights);
        }
    }

    /// The permission bits of a file with this ACL. Those of the group show the mask.
    fn mode(&self) -> u32 {
        let group = self.rights(AclTag::Mask).or(self.rights(AclTag::OwningGroup));
        let classes = [self.rights(AclTag::Owner), group, self.rights(AclTag::Other)];
        classes.into_iter().fold(0, |mode, rights| mode << 3 | rights.unwrap_or(0))
    }

    fn to_xattr(&self, name: &[u8]) -> Xattr {
        let mut value = XATTR_VERSION.to_vec();
        for (&(tag, id), &rights) in &self.0 {
            value.extend((tag as u16).to_le_bytes());
            value.extend((rights as u16).to_le_bytes());
            value.extend(id.to_le_bytes());
        }
        Xattr { name: name.to_vec(), value }
    }
}

/// Gives entries their ACLs. It remembers the ids of the names that it has looked up.
pub(super) struct AclTranslator {
    /// Whether a stored id wins over the id that its name has on this system.
    prefers_ids: bool,
    ids: HashMap<(AclTag, Vec<u8>), Option<u32>>,
}

impl AclTranslator {
    pub(super) fn new(prefers_ids: bool) -> Self {
        Self { prefers_ids, ids: HashMap::new() }
    }

    /// Adds the ACLs to the entry's attributes, unless the archive has them as attributes too.
    ///
    /// A rule that cannot be translated, such as one for an unknown user, is left out and reported. The others still
    /// apply, since without them the mask would become the rights of the group.
    pub(super) fn apply(&mut self, texts: &AclTexts, entry: &mut Entry) {
        let mode = entry.meta.mode.unwrap_or(0);
        let xattrs = &mut entry.meta.xattrs;
        let has_xattr = |name: &[u8]| xattrs.iter().any(|xattr| xattr.name == name);
        let has_access = has_xattr(ACCESS_XATTR);
        let has_default = has_xattr(DEFAULT_XATTR);

        let mut access = AclRules::default();
        let mut default = AclRules::default();
        for (key, text, is_stored) in
            [(ACCESS_KEY, &texts.access, has_access), (DEFAULT_KEY, &texts.default, has_default)]
        {
            if is_stored {
                continue;
            }
            let mut is_whole = true;
            for rule in split_rules(text) {
                let default_rule =
                    [&b"default:"[..], b"default", b"d:"].iter().find_map(|word| rule.strip_prefix(*word));
                let rules = if key == DEFAULT_KEY || default_rule.is_some() { &mut default } else { &mut access };
                is_whole &= self.add_rule(default_rule.unwrap_or(rule), rules).is_some();
            }
            if !is_whole {
                xattrs.push(unrestorable(key, text));
            }
        }
        if !texts.nfs4.is_empty() {
            xattrs.push(unrestorable(NFS4_KEY, &texts.nfs4));
        }
        if !access.0.is_empty() && !matches!(entry.kind, EntryKind::Symlink(_)) {
            access.complete(mode);
            // libarchive's mode shows the owning group's rights, and setting that mode would change the mask.
            entry.meta.mode = Some(mode & !0o777 | access.mode());
            // An ACL without a mask says no more than the mode does.
            if access.rights(AclTag::Mask).is_some() {
                xattrs.push(access.to_xattr(ACCESS_XATTR));
            }
        }
        if !default.0.is_empty() && !has_default && entry.kind == EntryKind::Directory {
            default.complete(mode);
            xattrs.push(default.to_xattr(DEFAULT_XATTR));
        }
    }

    /// Returns `None` if the rule is malformed, names somebody unknown, or is one too many.
    fn add_rule(&mut self, rule: &[u8], rules: &mut AclRules) -> Option<()> {
        let fields: Vec<_> = rule.splitn(5, |&byte| byte == b':').map(<[u8]>::trim_ascii).collect();
        let (word, name, rights, stored_id) = match fields[..] {
            [word, rights] => (word, &b""[..], rights, None),
            [word, name, rights] => (word, name, rights, None),
            [word, name, rights, id] => (word, name, rights, decimal(id)),
            _ => return None,
        };
        let is_spelled = |tag: AclTag| word == tag.word().as_bytes() || word == &tag.word().as_bytes()[..1];
        let tag = AclTag::ALL.into_iter().find(|&tag| is_spelled(tag) && tag.has_id() != name.is_empty())?;
        let rights = parse_rights(rights)?;
        if rules.0.len() >= MAX_RULES {
            return None;
        }
        let id = match stored_id {
            _ if !tag.has_id() => NO_ID,
            Some(id) if self.prefers_ids => id,
            _ => decimal(name).or_else(|| self.look_up(tag, name)).or(stored_id)?,
        };
        rules.0.insert((tag, id), rights);
        Some(())
    }

    fn look_up(&mut self, tag: AclTag, name: &[u8]) -> Option<u32> {
        if name.len() > MAX_NAME_LEN {
            return None;
        }
        if self.ids.len() >= MAX_REMEMBERED_NAMES {
            self.ids.clear();
        }
        *self.ids.entry((tag, name.to_vec())).or_insert_with(|| {
            // libacl escapes the spaces and backslashes that names from Windows domains have.
            let name = str::from_utf8(name).ok()?.replace("\\040", " ").replace("\\\\", "\\").replace("\\134", "\\");
            match tag {
                AclTag::User => accounts::user_id(&name),
                _ => accounts::group_id(&name),
            }
        })
    }
}

/// Splits the text into rules, and drops comments.
fn split_rules(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    let lines =
        text.split(|&byte| byte == b'\n' || byte == 0).filter_map(|line| line.split(|&byte| byte == b'#').next());
    lines.flat_map(|line| line.split(|&byte| byte == b',')).map(<[u8]>::trim_ascii).filter(|rule| !rule.is_empty())
}

fn parse_rights(letters: &[u8]) -> Option<u32> {
    letters.iter().try_fold(0, |rights, letter| match letter {
        b'r' => Some(rights | 4),
        b'w' => Some(rights | 2),
        b'x' => Some(rights | 1),
        b'-' => Some(rights),
        _ => None,
    })
}

/// Returns the key and the text of the pax record for `xattr`, if that is an ACL. Users and groups go by number.
pub(super) fn to_record(xattr: &Xattr) -> Option<(&'static [u8], String)> {
    let key = match &xattr.name[..] {
        ACCESS_XATTR => ACCESS_KEY,
        DEFAULT_XATTR => DEFAULT_KEY,
        _ => return None,
    };
    let mut rules = Vec::new();
    for &[tag, _, rights, _, id @ ..] in xattr.value.strip_prefix(&XATTR_VERSION)?.as_chunks::<8>().0 {
        let tag = AclTag::ALL.into_iter().find(|&known| known as u8 == tag)?;
        let id = if tag.has_id() { u32::from_le_bytes(id).to_string() } else { String::new() };
        let letter = |bit: u8, letter| if rights & bit != 0 { letter } else { '-' };
        rules.push(format!("{}:{id}:{}{}{}", tag.word(), letter(4, 'r'), letter(2, 'w'), letter(1, 'x')));
    }
    Some((key, rules.join(",")))
}
