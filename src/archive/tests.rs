//! Archives in memory.
