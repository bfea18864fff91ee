//! The choice of an output format.

use clap::{Args, ValueEnum};

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    Table,
    Json,
    Yaml,
}

#[derive(Args)]
pub struct ListArgs {
    /// How to print the list
    #[arg(
        short,
        long,
        alias = "output",
        default_value = "table",
        value_name = "FORMAT"
    )]
    pub output_format: Format,
}
