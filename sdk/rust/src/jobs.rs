//! The jobs that the host gives to a built-in plugin, and that another plugin can take over. The manifest lists a
//! job under `provides`, and [`export!`](crate::export) takes its name with `_` for `-`. The WIT describes each call.

use crate::bindings::Exported;
use crate::bindings::helm_template::exports::davit::plugin::chart_renderer;
use crate::bindings::image_archives::exports::davit::plugin::image_lister;
use crate::bindings::releases::exports::davit::plugin::release_manager;
use crate::bindings::sboms::exports::davit::plugin::sbom_scanner;
use crate::bindings::templates::exports::davit::plugin::template_engine;
use crate::bindings::waiting::exports::davit::plugin::waiter;
use crate::{Pair, Result};

pub use chart_renderer::TemplateRequest;
pub use release_manager::{Uninstallation, Upgrade};
pub use sbom_scanner::ScanRequest;
pub use template_engine::Template;
pub use waiter::Form;

/// The job `templates`: runs Go templates.
pub trait TemplateEngine {
    /// Checks the syntax of a template.
    fn parse(template: Template) -> Result<()>;

    /// Renders a template. `data` and `definition` are JSON.
    fn render(template: Template, data: String, definition: Option<String>) -> Result<Vec<u8>>;
}

impl<Plugin: TemplateEngine> template_engine::Guest for Exported<Plugin> {
    fn parse(template: Template) -> Result<()> {
        Plugin::parse(template)
    }

    fn render(template: Template, data: String, definition: Option<String>) -> Result<Vec<u8>> {
        Plugin::render(template, data, definition)
    }
}

/// The job `releases`: changes Helm releases without their packages.
pub trait ReleaseManager {
    /// Uninstalls releases, for `destroy`.
    fn uninstall_releases(request: Uninstallation) -> Result<()>;

    /// Upgrades one release with the chart that it has stored.
    fn upgrade_release(request: Upgrade) -> Result<()>;

    /// Writes the current registry login to the pull secrets of this name.
    fn renew_pull_secrets(name: String) -> Result<()>;
}

impl<Plugin: ReleaseManager> release_manager::Guest for Exported<Plugin> {
    fn uninstall_releases(request: Uninstallation) -> Result<()> {
        Plugin::uninstall_releases(request)
    }

    fn upgrade_release(request: Upgrade) -> Result<()> {
        Plugin::upgrade_release(request)
    }

    fn renew_pull_secrets(name: String) -> Result<()> {
        Plugin::renew_pull_secrets(name)
    }
}

/// The job `helm-template`: carries out `tools helm template`.
pub trait ChartRenderer {
    /// Returns what `helm template` prints.
    fn render_listing(request: TemplateRequest) -> Result<Vec<u8>>;

    /// Returns the files that `--output-dir` writes.
    fn render_files(request: TemplateRequest) -> Result<Vec<Pair>>;
}

impl<Plugin: ChartRenderer> chart_renderer::Guest for Exported<Plugin> {
    fn render_listing(request: TemplateRequest) -> Result<Vec<u8>> {
        Plugin::render_listing(request)
    }

    fn render_files(request: TemplateRequest) -> Result<Vec<Pair>> {
        Plugin::render_files(request)
    }
}

/// The job `waiting`: carries out `tools wait-for`.
pub trait Waiter {
    /// Returns once the condition holds.
    fn wait_for(form: Form, words: Vec<String>, namespace: Option<String>) -> Result<()>;
}

impl<Plugin: Waiter> waiter::Guest for Exported<Plugin> {
    fn wait_for(form: Form, words: Vec<String>, namespace: Option<String>) -> Result<()> {
        Plugin::wait_for(form, words, namespace)
    }
}

/// The job `sboms`: scans sources, and converts SBOMs.
pub trait SbomScanner {
    /// Returns the text of each format that is asked for.
    fn scan(request: ScanRequest) -> Result<Vec<String>>;

    /// Converts a file of the package's `sboms.tar`.
    fn convert(name: String, format: String) -> Result<Vec<u8>>;
}

impl<Plugin: SbomScanner> sbom_scanner::Guest for Exported<Plugin> {
    fn scan(request: ScanRequest) -> Result<Vec<String>> {
        Plugin::scan(request)
    }

    fn convert(name: String, format: String) -> Result<Vec<u8>> {
        Plugin::convert(name, format)
    }
}

/// The job `image-archives`: reads image archives.
pub trait ImageLister {
    /// Returns the names of the images in the archive at `path`.
    fn list_images(path: String) -> Result<Vec<String>>;
}

impl<Plugin: ImageLister> image_lister::Guest for Exported<Plugin> {
    fn list_images(path: String) -> Result<Vec<String>> {
        Plugin::list_images(path)
    }
}
