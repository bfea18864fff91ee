//! Messages for the operator. The host masks sensitive values in them.

#[cfg(not(all(feature = "fake-host", not(target_family = "wasm"))))]
use crate::bindings::davit::plugin::log as host;
use crate::bindings::davit::plugin::log::Level;
#[cfg(all(feature = "fake-host", not(target_family = "wasm")))]
use crate::fake::interfaces::log as host;

pub use host::Progress;

/// Detail for finding a fault.
pub fn debug(message: impl AsRef<str>) {
    host::write(Level::Debug, message.as_ref());
}

/// Normal progress.
pub fn info(message: impl AsRef<str>) {
    host::write(Level::Info, message.as_ref());
}

/// Something that the operator should look at.
pub fn warn(message: impl AsRef<str>) {
    host::write(Level::Warn, message.as_ref());
}

/// Says what the call is waiting for. If the call times out, the error repeats the last status.
pub fn status(text: impl AsRef<str>) {
    host::status(text.as_ref());
}

/// Masks `secret` in all that the host prints from now on.
pub fn conceal(secret: impl AsRef<str>) {
    host::conceal(secret.as_ref());
}
