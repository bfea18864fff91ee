//! End-to-end tests that need other programs, plugins built from source, or a cluster. `tests/run`
//! prepares those. The tests are in one binary so that they link once. Tests that need only Rust
//! belong in `tests/fast`.

mod air_gap;
mod archives;
mod artifacts;
mod authoring;
mod bundles;
mod charts;
mod cluster;
mod compat;
mod damage;
mod day_two;
mod downloads;
mod faults;
mod files;
mod first_steps;
mod guards;
mod hosted;
mod images;
mod interruptions;
mod limits;
mod networks;
mod no_effect;
mod outputs;
mod placed;
mod plugins;
mod registries;
mod reports;
mod repos;
mod signing;
mod split;
mod support;
mod terminal;
mod tools;
mod trusted_root;
mod zarf;
