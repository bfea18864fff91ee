//! Running a command in a container.
