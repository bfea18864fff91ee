//! Requests to the API server.

use std::time::Duration;

use davit_kube::{Fields, take_list_items};
use davit_sdk::Value;
use davit_sdk::cluster::{self, RawReply, RawRequest};

use crate::error::{Error, Result};
use crate::print;

const JSON: &str = "application/json";
/// How many objects one page of a list has.
const PAGE_SIZE: u32 = 500;

/// Escapes a segment of a path, or a value in a query.
pub fn escape(text: &str) -> String {
    let escaped = |byte: u8| match byte {
        b'-' | b'.' | b'_' | b'~' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    text.bytes().map(escaped).collect()
}

#[derive(Clone, Copy)]
pub enum Patch {
    Strategic,
    Merge,
    Json,
    Apply,
}

#[derive(Clone)]
pub struct Request(RawRequest);

impl Request {
    pub fn new(method: &str, path: String) -> Self {
        Self(RawRequest {
            method: method.into(),
            path,
            accept: format!("{JSON}, */*"),
            content_type: JSON.into(),
            body: vec![],
        })
    }

    /// Adds a parameter to the query, if there is a value.
    pub fn with(mut self, name: &str, value: Option<impl ToString>) -> Self {
        if let Some(value) = value {
            let separator = if self.0.path.contains('?') { '&' } else { '?' };
            self.0.path += &format!("{separator}{name}={}", escape(&value.to_string()));
        }
        self
    }

    pub fn accepting(mut self, media_types: &str) -> Self {
        self.0.accept = media_types.into();
        self
    }

    pub fn with_bytes(mut self, body: Vec<u8>) -> Self {
        self.0.body = body;
        self
    }

    pub fn with_body(self, body: &Value) -> Self {
        self.with_bytes(body.to_string().into())
    }

    pub fn with_patch(mut self, patch: Patch, body: &Value) -> Self {
        let format = match patch {
            Patch::Strategic => "strategic-merge-patch+json",
            Patch::Merge => "merge-patch+json",
            Patch::Json => "json-patch+json",
            Patch::Apply => "apply-patch+yaml",
        };
        self.0.content_type = format!("application/{format}");
        self.with_body(body)
    }

    /// Sends the request, and fails unless the server accepts it.
    pub fn open(&self) -> Result<Body> {
        let body = Body(cluster::send_raw(&self.0)?);
        match body.0.status() {
            200..300 => Ok(body),
            status => Err(Error::from_reply(status, &body.whole()?)),
        }
    }

    pub fn send(&self) -> Result<Value> {
        Ok(serde_json::from_slice(&self.open()?.whole()?)?)
    }

    /// Reads all pages of a list or a table.
    pub fn pages(&self) -> Result<Vec<Value>> {
        let mut pages: Vec<Value> = vec![];
        loop {
            let token = pages.last().map(|page| page.text("/metadata/continue"));
            if token == Some("") {
                return Ok(pages);
            }
            let request = self.clone().with("limit", Some(PAGE_SIZE));
            pages.push(request.with("continue", token).send()?);
        }
    }

    /// Reads all objects of a list.
    pub fn items(&self) -> Result<Vec<Value>> {
        let items = |mut page| take_list_items(&mut page).unwrap_or_default();
        Ok(self.pages()?.into_iter().flat_map(items).collect())
    }
}

/// The body of a reply.
pub struct Body(RawReply);

impl Body {
    /// Returns the next piece, which is empty at the end, or `None` if `limit` passes first.
    pub fn next_within(&self, limit: Duration) -> Result<Option<Vec<u8>>> {
        Ok(self
            .0
            .read(limit.as_millis().try_into().unwrap_or(u32::MAX))?)
    }

    fn for_each_piece(&self, mut take: impl FnMut(Vec<u8>) -> Result<()>) -> Result<()> {
        loop {
            match self.next_within(Duration::MAX)? {
                Some(piece) if piece.is_empty() => return Ok(()),
                Some(piece) => take(piece)?,
                None => {}
            }
        }
    }

    fn whole(&self) -> Result<Vec<u8>> {
        let mut bytes = vec![];
        self.for_each_piece(|piece| {
            bytes.extend(piece);
            Ok(())
        })?;
        Ok(bytes)
    }

    /// Writes the body to standard output while it arrives.
    pub fn print(&self) -> Result<()> {
        self.for_each_piece(print::out)
    }
}
