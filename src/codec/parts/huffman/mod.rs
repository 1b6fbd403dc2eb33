//! Code lengths, canonical codes and the tables that decode them.
