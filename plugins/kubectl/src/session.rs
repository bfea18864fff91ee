//! One run of kubectl: its command line, and the flags that many commands share.

use std::cell::RefCell;
use std::env;

use davit_command_line::Invocation;
use davit_kube::Discovery;
use davit_sdk::{cluster, kubeconfig};

use crate::api::Request;
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
pub enum DryRun {
    None,
    Client,
    Server,
}

impl DryRun {
    /// What follows the report of a change.
    pub fn suffix(self) -> &'static str {
        match self {
            Self::None => "",
            Self::Client => " (dry run)",
            Self::Server => " (server dry run)",
        }
    }
}

pub struct Session {
    pub call: Invocation,
    pub discovery: RefCell<Discovery>,
}

impl Session {
    pub fn open(mut call: Invocation) -> Result<Self> {
        if let Ok(folder) = env::var("PWD") {
            // A command that reads no file works in any folder, and another names the file.
            let _ = env::set_current_dir(folder);
        }
        // These show the kubeconfig as it is written.
        let shows_file = call.command.starts_with("config ") && !call.is_on("minify");
        let context = call.text("context").filter(|_| !shows_file);
        kubeconfig::select(call.text("kubeconfig"), context)?;
        // Only for `exec` do the words after `--` differ from other operands.
        if call.command != "exec" {
            call.operands.append(&mut call.after_dashes);
        }
        Ok(Self {
            call,
            discovery: RefCell::default(),
        })
    }

    /// The namespace of `--namespace`, or else of the kubeconfig's context.
    pub fn namespace(&self) -> Result<String> {
        match self.call.text("namespace") {
            Some(namespace) => Ok(namespace.into()),
            None => Ok(cluster::default_namespace()?),
        }
    }

    /// The namespace to list objects in. `None` stands for all.
    pub fn listed_namespace(&self) -> Result<Option<String>> {
        if self.call.is_on("all-namespaces") {
            return Ok(None);
        }
        self.namespace().map(Some)
    }

    /// The value of `--selector` or `--field-selector`. A blank one counts as absent, because the
    /// server would take it to select everything.
    pub fn selector(&self, flag: &str) -> Option<&str> {
        let text = self.call.text(flag)?.trim();
        (!text.is_empty()).then_some(text)
    }

    pub fn dry_run(&self) -> DryRun {
        match self.call.text("dry-run").map(str::to_lowercase).as_deref() {
            Some("client" | "true") => DryRun::Client,
            Some("server") => DryRun::Server,
            _ => DryRun::None,
        }
    }

    pub fn request(&self, method: &str, path: String) -> Request {
        let limit = self.call.text("request-timeout").filter(|it| *it != "0");
        // A bare number counts seconds.
        let with_unit = |limit: &str| match limit.parse::<u32>() {
            Ok(seconds) => format!("{seconds}s"),
            Err(_) => limit.into(),
        };
        Request::new(method, path).with("timeout", limit.map(with_unit))
    }

    pub fn get(&self, path: String) -> Request {
        self.request("GET", path)
    }

    /// A request that changes an object, unless it is a dry run of either sort. `manager` is the
    /// default of `--field-manager`.
    pub fn write(&self, method: &str, path: String, manager: &str) -> Request {
        let manager = self.call.text("field-manager").unwrap_or(manager);
        self.request(method, path)
            .with("fieldManager", Some(manager))
            .with("dryRun", (self.dry_run() != DryRun::None).then_some("All"))
    }

    /// Like [`Session::write`], for a manifest whose fields the server checks as `--validate` says.
    pub fn write_manifest(&self, method: &str, path: String, manager: &str) -> Request {
        let validation = match self.call.text("validate").map(str::to_lowercase).as_deref() {
            Some("warn") => "Warn",
            Some("ignore" | "false") => "Ignore",
            _ => "Strict",
        };
        (self.write(method, path, manager)).with("fieldValidation", Some(validation))
    }

    /// Fails if the command was given operands.
    pub fn expect_no_operands(&self) -> Result<()> {
        match self.call.operands.first() {
            Some(word) => Err(format!("unexpected argument {word:?}").into()),
            None => Ok(()),
        }
    }
}
