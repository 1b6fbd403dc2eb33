//! Holds many paths or names in little memory.
//!
//! Their bytes lie end to end in one buffer, which saves an allocation for each of a million files.

#[derive(Clone, Debug, Default)]
pub(crate) struct PathList {
    bytes: Vec<u8>,
    /// The offset in `bytes` at which each path ends.
    ends: Vec<usize>,
}

impl PathList {
    pub(crate) fn push(&mut self, path: &[u8]) {
        self.bytes.extend_from_slice(path);
        self.ends.push(self.bytes.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn get(&self, index: usize) -> &[u8] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.bytes[start..self.ends[index]]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The indices of the paths, sorted by their bytes. Equal paths keep their order.
    pub(super) fn sorted_indices(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len() as u32).collect();
        order.sort_by_key(|&index| self.get(index as usize));
        order
    }
}

impl<'a> FromIterator<&'a [u8]> for PathList {
    fn from_iter<I: IntoIterator<Item = &'a [u8]>>(paths: I) -> Self {
        let mut list = Self::default();
        for path in paths {
            list.push(path);
        }
        list
    }
}
