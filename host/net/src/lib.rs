//! The one HTTP stack of the host. Its errors carry a [`davit_base::Cause`].

mod body;
mod client;
mod connector;
mod download;
mod encoding;
mod failure;
mod names;
mod options;
mod pools;
mod proxy;
mod request;
mod tls;
mod upload;
mod urls;

pub use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
pub use reqwest::{Method, StatusCode};

pub use body::Response;
pub use client::Client;
pub use connector::connector;
pub use download::Download;
pub use failure::{Peer, TlsHints};
pub use names::is_loopback;
pub use options::Options;
pub use proxy::{Proxy, ProxyChoice};
pub use request::{Guard, Request};
pub use tls::{Identity, Tls, Trusted};
pub use urls::{parse_url, shown};
