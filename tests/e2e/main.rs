//! End-to-end tests, in one binary so that they link once. `tests/run` prepares what they need.

mod actions;
mod air_gap;
mod archives;
mod artifacts;
mod authoring;
mod charts;
mod cluster;
mod command_line;
mod components;
mod damage;
mod day_two;
mod definitions;
mod downloads;
mod files;
mod images;
mod interruptions;
mod plugins;
mod records;
mod registries;
mod repos;
mod signing;
mod split;
mod support;
mod terminal;
mod variables;
mod zarf;
