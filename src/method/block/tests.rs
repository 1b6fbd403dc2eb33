//! Blocks through whole methods.
