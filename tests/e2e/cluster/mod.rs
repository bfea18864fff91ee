//! Deploys to the real cluster.

mod chart_outputs;
mod data_injections;
mod deploys;
mod health;
mod hooks;
mod records;
mod releases;
mod upgrades;
mod waiting;
