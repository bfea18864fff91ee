//! Names of git repositories.
