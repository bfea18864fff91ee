//! The resource `network.remote-file`, and its download.

use std::sync::{Arc, Mutex};

use anyhow::{Result, ensure};
use davit_archive::Blob;
use davit_base::bridge::Executor;
use davit_base::lock;
use davit_net::{Client, Download, HeaderMap};
use davit_registry::{KnownFile, Prefetch, Registries};
use url::Url;

use crate::types::Pair;

const MAX_HEADER_BYTES: usize = 128 << 10;

/// A file on a server, as a plugin has described it so far.
pub struct RemoteFile {
    pub url: String,
    pub headers: Vec<Pair>,
    pub sha256: Option<String>,
    /// The download, once it has been asked for. A change of the description abandons it.
    pub fetch: Option<Arc<Fetch>>,
}

impl RemoteFile {
    pub fn new(url: String) -> Self {
        Self {
            url,
            headers: vec![],
            sha256: None,
            fetch: None,
        }
    }

    pub fn add_header(&mut self, header: Pair) -> Result<()> {
        self.fetch = None;
        self.headers.push(header);
        let sizes = self
            .headers
            .iter()
            .map(|it| it.name.len() + it.value.len() + 4);
        ensure!(
            sizes.sum::<usize>() <= MAX_HEADER_BYTES,
            "a download's headers have more than {} KiB",
            MAX_HEADER_BYTES >> 10
        );
        Ok(())
    }

    pub fn set_sha256(&mut self, sha256: String) {
        self.fetch = None;
        self.sha256 = Some(sha256);
    }
}

type UrlCheck = Box<dyn Fn(&Url) -> Result<()> + Send + Sync>;

/// All that a download needs, so that it can run on another thread.
pub struct FetchTask {
    pub url: Url,
    pub headers: HeaderMap,
    pub sha256: Option<String>,
    /// Checks the plugin's grant for each redirect.
    pub guard: UrlCheck,
    pub network: Arc<Client>,
    pub registries: Arc<Registries>,
    pub executor: Executor,
}

impl FetchTask {
    fn run(&self) -> Result<Blob> {
        let services = self.registries.services();
        let download = Download {
            url: &self.url,
            headers: self.headers.clone(),
            guard: &*self.guard,
        };
        let Some(sha256) = &self.sha256 else {
            let whole = self.network.download_with_headers(&download, services);
            return self.registries.hold_scratch(self.executor.block_on(whole)?);
        };
        let known = KnownFile {
            sha256,
            subject: &davit_net::shown(&self.url),
            fetch_rest: &|file| {
                let rest = self.network.download_rest(&download, file, services);
                self.executor.block_on(rest)
            },
        };
        known.open(&self.registries)
    }
}

/// One download. Whoever needs it first runs it: a background thread, or the plugin's own.
pub struct Fetch {
    task: FetchTask,
    outcome: Mutex<Option<Result<Blob>>>,
}

impl Fetch {
    pub fn new(task: FetchTask) -> Arc<Self> {
        Arc::new(Self {
            task,
            outcome: Mutex::default(),
        })
    }

    /// Returns the file. After a failure has been returned, the next call tries again.
    pub fn wait(&self) -> Result<Blob> {
        let mut outcome = lock(&self.outcome);
        let blob = outcome.take().unwrap_or_else(|| self.task.run())?;
        *outcome = Some(Ok(blob.clone()));
        Ok(blob)
    }
}

impl Prefetch for Fetch {
    fn fetch_now(&self) {
        // A download that is locked is being run by the thread that waits for it.
        if let Ok(mut outcome) = self.outcome.try_lock() {
            outcome.get_or_insert_with(|| self.task.run());
        }
    }
}
