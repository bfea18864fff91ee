//! Deploys to the real cluster.

mod data_injections;
mod deploys;
mod health;
mod hooks;
mod records;
mod releases;
mod upgrades;
mod waiting;
