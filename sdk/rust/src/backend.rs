use crate::bindings::Exported;
use crate::bindings::backend::exports::davit::plugin::backend as wit;
use crate::{Cause, Credential, Descriptor, Fault, Manifest, Payload};

pub use wit::Upload;

/// Declares each call once, for the trait and for its export.
macro_rules! calls {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        /// A store of OCI manifests and blobs. A call that is not implemented answers
        /// [`Cause::Unsupported`].
        #[allow(unused_variables)]
        pub trait Backend {
            $($(#[$doc])* fn $name($($argument: $type),*) -> Result<$result, Fault> {
                Err(Fault::new(Cause::Unsupported, concat!("the backend has no ", stringify!($name))))
            })*
        }

        impl<Plugin: Backend> wit::Guest for Exported<Plugin> {
            $(fn $name($($argument: $type),*) -> Result<$result, Fault> {
                Plugin::$name($($argument),*)
            })*
        }
    };
}

calls! {
    /// Checks that a registry can be reached and accepts the login.
    fn check_login(registry: String) -> ();
    /// The repositories beneath a URL.
    fn list_repositories(registry: String) -> Vec<String>;
    /// All tags of a repository.
    fn list_tags(repository: String) -> Vec<String>;
    /// The digests of the manifests whose subject is `digest`.
    fn list_referrers(repository: String, digest: String) -> Vec<String>;
    /// Reads a manifest by tag or digest.
    fn read_manifest(repository: String, reference: String) -> Manifest;
    /// Stores a manifest under a tag or its digest.
    fn write_manifest(repository: String, reference: String, manifest: Manifest) -> ();
    /// Deletes a tag, or a manifest by digest.
    fn delete_manifest(repository: String, reference: String) -> ();
    /// The stored size of a blob.
    fn stat_blob(repository: String, digest: String) -> u64;
    /// A blob from `offset` on, which the host reads once.
    fn read_blob(repository: String, blob: Descriptor, offset: u64) -> Payload;
    /// Stores a blob.
    fn write_blob(repository: String, blob: Descriptor, content: &Payload, method: Upload) -> ();
    /// Makes a blob of `source` part of this repository without sending it, if that works.
    fn mount_blob(repository: String, blob: Descriptor, source: String) -> bool;
    /// The login for a repository, if this backend has one.
    fn credentials(repository: String) -> Option<Credential>;
    /// Creates a repository, where that must happen before a push.
    fn create_repository(repository: String) -> ();
    /// How to send a blob of `size` bytes.
    fn upload_method(repository: String, size: u64) -> Upload;
}
