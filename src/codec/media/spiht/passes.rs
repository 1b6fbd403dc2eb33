//! The algorithm of SPIHT: a sorting pass and a refinement pass for each bit plane.
//!
//! A coefficient or a set is *significant* once the plane reaches its highest bit. Three lists hold the state: the
//! insignificant pixels (LIP), the insignificant sets (LIS) and the significant pixels (LSP). The sorting pass tests
//! everything in the first two, and splits each set that turns out significant. The refinement pass sends one more bit
//! of each pixel that was significant before. A decoder takes the same path, since it reads each decision.

use super::trees::{Node, Pyramid};
use crate::codec::DecodeError;

/// Each coefficient has its known bits, and at most one entry in a list of pixels and one in the list of sets. A list
/// may have twice the room that it needs, and pixels leave theirs behind when they move.
pub(super) const BYTES_PER_VALUE: usize = size_of::<i32>() + 4 * size_of::<u32>() + 2 * size_of::<(Node, SetKind)>();

/// The paper calls these type A and type B.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum SetKind {
    /// All descendants of a node.
    Descendants,
    /// All but its children.
    Grandchildren,
}

/// What a decision is about.
#[derive(Clone, Copy)]
pub(super) enum Question {
    /// Whether a pixel in the LIP has become significant.
    ListedPixel,
    /// Whether a child is significant, after its parent's descendants were found to be.
    Child {
        /// This many of its siblings are still to be tested.
        untested: usize,
        has_significant_sibling: bool,
        is_leaf: bool,
    },
    /// Whether a pixel that has just become significant is negative.
    Sign,
    /// Whether a set is significant.
    Set { kind: SetKind, generations: usize, is_new: bool },
    /// The next bit of a significant pixel.
    Refinement,
}

/// Writes or reads the decisions.
pub(super) trait DecisionCoder {
    /// Codes the `answer`, which a decoder does not have, to a question about the coefficient at `index`, and returns
    /// it. `known` has the bits of all coefficients that have been coded so far.
    fn code(&mut self, question: Question, index: usize, plane: u32, known: &[i32], answer: bool) -> bool;

    /// Fails once a decoder has run out of input.
    fn check(&self) -> Result<(), DecodeError>;
}

/// Codes the lowest `plane_count` bit planes of `pyramid`, and returns the coefficients that result.
#[inline(always)]
pub(super) fn code(
    pyramid: &Pyramid,
    plane_count: u32,
    coder: &mut impl DecisionCoder,
) -> Result<Vec<i32>, DecodeError> {
    let parents = pyramid.roots().filter(|&root| pyramid.generations(root) > 0);
    let mut passes = Passes {
        pyramid,
        coder,
        known: vec![0; pyramid.plane.values.len()],
        insignificant_pixels: pyramid.roots().map(|root| pyramid.index(root) as u32).collect(),
        insignificant_sets: parents.map(|root| (root, SetKind::Descendants)).collect(),
        significant_pixels: Vec::new(),
    };
    for plane in (0..plane_count).rev() {
        let significant_before = passes.significant_pixels.len();
        passes.sort_pixels(plane);
        passes.sort_sets(plane)?;
        passes.refine(significant_before, plane);
        passes.coder.check()?;
    }
    Ok(passes.known)
}

struct Passes<'a, C> {
    pyramid: &'a Pyramid,
    coder: &'a mut C,
    known: Vec<i32>,
    insignificant_pixels: Vec<u32>,
    insignificant_sets: Vec<(Node, SetKind)>,
    significant_pixels: Vec<u32>,
}

impl<C: DecisionCoder> Passes<'_, C> {
    #[inline(always)]
    fn sort_pixels(&mut self, plane: u32) {
        let mut kept = 0;
        for at in 0..self.insignificant_pixels.len() {
            let index = self.insignificant_pixels[at];
            if !self.test_pixel(Question::ListedPixel, index as usize, plane) {
                self.insignificant_pixels[kept] = index;
                kept += 1;
            }
        }
        self.insignificant_pixels.truncate(kept);
    }

    /// Tests each set, also those that this pass appends to the list.
    #[inline(always)]
    fn sort_sets(&mut self, plane: u32) -> Result<(), DecodeError> {
        let pyramid = self.pyramid;
        let old_count = self.insignificant_sets.len();
        let mut kept = 0;
        let mut at = 0;
        while let Some(&(node, kind)) = self.insignificant_sets.get(at) {
            let index = pyramid.index(node);
            let bits = match kind {
                SetKind::Descendants => pyramid.descendant_bits(index),
                SetKind::Grandchildren => pyramid
                    .children(node)
                    .fold(0, |most, child| most.max(pyramid.descendant_bits(pyramid.index(child)))),
            };
            let question = Question::Set { kind, generations: pyramid.generations(node), is_new: at >= old_count };
            if !self.coder.code(question, index, plane, &self.known, bits > plane) {
                self.insignificant_sets[kept] = (node, kind);
                kept += 1;
            } else if kind == SetKind::Descendants {
                self.split_off_children(node, plane);
            } else {
                self.insignificant_sets.extend(pyramid.children(node).map(|child| (child, SetKind::Descendants)));
            }
            self.coder.check()?;
            at += 1;
        }
        self.insignificant_sets.truncate(kept);
        Ok(())
    }

    /// Tests each child of `node`, and lists the rest of its descendants as a set.
    #[inline(always)]
    fn split_off_children(&mut self, node: Node, plane: u32) {
        let is_leaf = self.pyramid.generations(node) == 1;
        let mut has_significant_sibling = false;
        let mut children = self.pyramid.children(node);
        while let Some(child) = children.next() {
            let index = self.pyramid.index(child);
            let question = Question::Child { untested: children.len(), has_significant_sibling, is_leaf };
            if self.test_pixel(question, index, plane) {
                has_significant_sibling = true;
            } else {
                self.insignificant_pixels.push(index as u32);
            }
        }
        if !is_leaf {
            self.insignificant_sets.push((node, SetKind::Grandchildren));
        }
    }

    /// Returns whether a pixel is significant. If so, codes its sign, and moves it to the LSP.
    #[inline(always)]
    fn test_pixel(&mut self, question: Question, index: usize, plane: u32) -> bool {
        let value = self.pyramid.plane.values[index];
        let is_significant = self.coder.code(question, index, plane, &self.known, value.unsigned_abs() >> plane != 0);
        if is_significant {
            let is_negative = self.coder.code(Question::Sign, index, plane, &self.known, value < 0);
            self.known[index] = if is_negative { -1 << plane } else { 1 << plane };
            self.significant_pixels.push(index as u32);
        }
        is_significant
    }

    /// Codes one bit of each of the first `count` significant pixels.
    #[inline(always)]
    fn refine(&mut self, count: usize, plane: u32) {
        for &index in &self.significant_pixels[..count] {
            let index = index as usize;
            let bit = self.pyramid.plane.values[index].unsigned_abs() >> plane & 1 == 1;
            let bit = self.coder.code(Question::Refinement, index, plane, &self.known, bit);
            self.known[index] += self.known[index].signum() * (i32::from(bit) << plane);
        }
    }
}
