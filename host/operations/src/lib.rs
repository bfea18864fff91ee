//! Looking after an initialised cluster.
