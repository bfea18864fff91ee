//! The HTTP server of one case, on loopback. It answers from the case's `http` list.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread;

use anyhow::{Context, Result, ensure};
use davit_base::lock;
use serde::Deserialize;

const MAX_HEAD_BYTES: u64 = 256 << 10;

/// One answer of the server.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Route {
    method: Option<String>,
    /// The path, and the query too if the request must have that very one.
    path: String,
    /// A request without these headers is answered with 401.
    require_headers: BTreeMap<String, String>,
    status: Option<u16>,
    headers: BTreeMap<String, String>,
    body: String,
    /// A file in the case's folder, which is the body.
    file: Option<PathBuf>,
}

/// A server that has its port, but does not answer yet. The routes may name its URL.
pub struct Listener(TcpListener);

/// A server that answers until it is dropped.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    routes: Vec<Route>,
    folder: PathBuf,
    /// Each request so far, as `METHOD TARGET`.
    requests: Mutex<Vec<String>>,
    is_stopped: AtomicBool,
}

impl Listener {
    pub fn bind() -> Result<Self> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0));
        listener.map(Self).context("cannot listen on loopback")
    }

    pub fn url(&self) -> Result<String> {
        Ok(format!("http://{}", self.0.local_addr()?))
    }

    /// Starts answering. The routes' files are in `folder`.
    pub fn serve(self, routes: Vec<Route>, folder: &Path) -> Result<Server> {
        for file in routes.iter().filter_map(|route| route.file.as_ref()) {
            let path = folder.join(file);
            ensure!(path.is_file(), "there is no file {}", path.display());
        }
        let shared = Arc::new(Shared {
            routes,
            folder: folder.into(),
            requests: Mutex::default(),
            is_stopped: AtomicBool::new(false),
        });
        let server = Server {
            address: self.0.local_addr()?,
            shared: shared.clone(),
        };
        thread::Builder::new().spawn(move || {
            for stream in self.0.incoming().flatten() {
                if shared.is_stopped.load(Ordering::SeqCst) {
                    return;
                }
                let shared = shared.clone();
                // A client that gets no answer reports that itself.
                let _ = thread::Builder::new().spawn(move || shared.answer(stream));
            }
        })?;
        Ok(server)
    }
}

impl Server {
    pub fn requests(&self) -> Vec<String> {
        lock(&self.shared.requests).clone()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shared.is_stopped.store(true, Ordering::SeqCst);
        // A connection wakes the thread that accepts them.
        let _ = TcpStream::connect(self.address);
    }
}

struct Request {
    method: String,
    target: String,
    /// The names are in lower case.
    headers: BTreeMap<String, String>,
}

impl Request {
    /// Reads a request, and discards its body.
    fn read(stream: &TcpStream) -> io::Result<Self> {
        let mut reader = BufReader::new(stream);
        let mut lines = (&mut reader).take(MAX_HEAD_BYTES).lines();
        let first = lines.next().transpose()?.unwrap_or_default();
        let mut words = first.split(' ').map(String::from);
        let mut request = Self {
            method: words.next().unwrap_or_default(),
            target: words.next().unwrap_or_default(),
            headers: BTreeMap::new(),
        };
        for line in lines {
            let line = line?;
            let Some((name, value)) = line.split_once(':') else {
                break;
            };
            (request.headers).insert(name.to_ascii_lowercase(), value.trim().into());
        }
        let length = request.headers.get("content-length");
        let length = length.and_then(|it| it.parse().ok()).unwrap_or(0);
        io::copy(&mut reader.take(length), &mut io::sink())?;
        Ok(request)
    }
}

impl Route {
    fn matches(&self, request: &Request) -> bool {
        let path = request.target.split('?').next().unwrap_or_default();
        self.method.as_deref().unwrap_or("GET") == request.method
            && (self.path == request.target || self.path == path)
    }

    fn admits(&self, request: &Request) -> bool {
        let mut required = self.require_headers.iter();
        required.all(|(name, value)| request.headers.get(&name.to_ascii_lowercase()) == Some(value))
    }

    fn refusal(status: u16) -> Self {
        Self {
            status: Some(status),
            ..Self::default()
        }
    }
}

impl Shared {
    fn answer(&self, mut stream: TcpStream) -> io::Result<()> {
        let request = Request::read(&stream)?;
        lock(&self.requests).push(format!("{} {}", request.method, request.target));
        let route = match self.routes.iter().find(|route| route.matches(&request)) {
            Some(route) if route.admits(&request) => route,
            Some(_) => &Route::refusal(401),
            None => &Route::refusal(404),
        };
        let file = route
            .file
            .as_ref()
            .map(|it| File::open(self.folder.join(it)));
        let file = file.transpose()?;
        let length = match &file {
            Some(file) => file.metadata()?.len(),
            None => route.body.len() as u64,
        };
        let status = route.status.unwrap_or(200);
        let mut head =
            format!("HTTP/1.1 {status} \r\nconnection: close\r\ncontent-length: {length}\r\n");
        for (name, value) in &route.headers {
            head += &format!("{name}: {value}\r\n");
        }
        write!(stream, "{head}\r\n")?;
        match file {
            _ if request.method == "HEAD" => Ok(()),
            Some(mut file) => io::copy(&mut file, &mut stream).map(drop),
            None => stream.write_all(route.body.as_bytes()),
        }
    }
}
