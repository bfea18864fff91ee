//! Cloning and pushing git repositories.
