//! The program as its users meet it. One binary holds all these tests, so that it is linked once.

mod catalogs;
mod choosing;
mod damage;
mod deleting;
mod encryption;
mod everyday;
mod far_repeats;
mod fidelity;
mod foreign;
mod foreign_passphrases;
mod forged;
mod golden;
mod healing;
mod histories;
mod increments;
mod inspecting;
mod lz_streams;
mod nightly;
mod packed;
mod pipes;
mod pruning;
mod read_ahead;
mod repacking;
mod reports;
mod restoring;
#[path = "../samples/mod.rs"]
mod samples;
mod sandbox;
mod sevenz;
mod standard_streams;
mod tables;
mod tar_habits;
mod tars;
mod trees;
mod zips;
