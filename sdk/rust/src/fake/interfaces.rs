//! The calls that the fake host answers. Each module re-exports the generated one, and hides some of its functions.

pub mod log {
    use crate::bindings::davit::plugin::log::Level;
    use crate::fake::with_host;

    pub fn write(_level: Level, message: &str) {
        with_host(|host| host.messages.push(message.into()));
    }

    pub fn status(text: &str) {
        write(Level::Debug, text);
    }

    /// The fake prints nothing, so it has nothing to mask.
    pub fn conceal(_secret: &str) {}

    /// The fake shows no progress.
    pub struct Progress;

    impl Progress {
        pub fn new(_label: &str, _total: Option<u64>) -> Self {
            Self
        }

        pub fn advance(&self, _steps: u64) {}
    }
}

/// Facts about the command that is running.
pub mod context {
    pub use crate::bindings::davit::plugin::context::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn locate_failure(pointer: &str, _message: &str) {
        with_host(|host| host.failure_pointer = Some(pointer.into()));
    }
}

/// What the operator has asked of the running command.
pub mod options {
    pub use crate::bindings::davit::plugin::options::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn plugin_option(name: &str) -> Option<String> {
        with_host(|host| host.options.get(name).cloned())
    }
}

/// The operator's environment variables.
pub mod environment {
    use crate::Result;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn get(name: &str) -> Result<Option<String>> {
        Ok(with_host(|host| host.environment.get(name).cloned()))
    }
}

/// Files of the machine that builds the package.
pub mod sources {
    use crate::Result;
    pub use crate::bindings::davit::plugin::sources::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn open(path: &str) -> Result<Payload> {
        with_host(|host| Payload::find(&host.sources, path))
    }
}

/// A kind's own content in the current component.
pub mod block_content {
    use crate::Result;
    pub use crate::bindings::davit::plugin::block_content::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn add(path: &str, content: &Payload) -> Result<()> {
        with_host(|host| content.write_to(&mut host.content, path));
        Ok(())
    }

    #[doc(hidden)]
    pub fn open(path: &str) -> Result<Payload> {
        with_host(|host| Payload::find(&host.content, path))
    }

    #[doc(hidden)]
    pub fn declare_software(software: &Software) -> Result<()> {
        with_host(|host| host.software.push(software.clone()));
        Ok(())
    }
}

/// Files of the machine that is deployed to.
pub mod host_paths {
    use crate::Result;
    pub use crate::bindings::davit::plugin::host_paths::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub fn place(content: &Payload, target: &str, _how: Placement) -> Result<()> {
        with_host(|host| content.write_to(&mut host.host_files, target));
        Ok(())
    }

    #[doc(hidden)]
    pub fn install(content: &Payload, target: &str, how: Placement) -> Result<()> {
        place(content, target, how)
    }

    /// The fake prunes nothing, so it has nothing to protect.
    pub fn reserve(_target: &str) -> Result<()> {
        Ok(())
    }

    /// The fake makes no reports.
    pub fn report_installed() -> Result<()> {
        Ok(())
    }

    /// The fake keeps no list of earlier deploys, so it finds no orphans.
    pub fn finish_install() -> Result<()> {
        Ok(())
    }

    #[doc(hidden)]
    pub fn open(path: &str) -> Result<Option<Payload>> {
        Ok(with_host(|host| host.host_files.get(path).cloned()).map(Payload::File))
    }
}

/// The network.
pub mod network {
    use std::cell::RefCell;

    use crate::Cause;
    pub use crate::bindings::davit::plugin::network::*;
    use crate::fake::with_host;

    #[doc(hidden)]
    pub struct RemoteFile {
        url: String,
        headers: RefCell<Vec<Pair>>,
        sha256: RefCell<Option<String>>,
    }

    impl RemoteFile {
        pub fn new(url: &str) -> Self {
            Self {
                url: url.into(),
                headers: RefCell::default(),
                sha256: RefCell::default(),
            }
        }

        pub fn add_header(&self, name: &str, value: &str) {
            self.headers.borrow_mut().push(Pair::new(name, value));
        }

        pub fn set_sha256(&self, sha256: &str) {
            self.sha256.replace(Some(sha256.into()));
        }

        /// The bytes are in memory already.
        pub fn prefetch(&self) -> Result<(), Fault> {
            Ok(())
        }

        pub fn open(&self) -> Result<Payload, Fault> {
            let bytes = with_host(|host| {
                host.downloads
                    .push((self.url.clone(), self.headers.borrow().clone()));
                host.remote_files.get(&self.url).cloned()
            });
            let missing = || Fault::new(Cause::NotFound, format!("there is no {}", self.url));
            let file = Payload::File(bytes.ok_or_else(missing)?);
            match self.sha256.borrow().as_deref() {
                Some(sha256) => Ok(file.expecting(sha256)?),
                None => Ok(file),
            }
        }
    }
}
