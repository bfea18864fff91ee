//! Deploys to the real cluster.

mod beta;
mod chart_outputs;
mod conventions;
mod data_injections;
mod deploys;
mod health;
mod hooks;
mod lists;
mod permissions;
mod records;
pub mod releases;
mod upgrades;
mod waiting;
