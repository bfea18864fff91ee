//! The jobs that a manifest can list under `provides`. Each is a world with one typed interface.

/// Something that the host has a plugin do, apart from the lifecycle of a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Job {
    Strip,
    Diff,
    Templates,
    Releases,
    HelmTemplate,
    Waiting,
    Sboms,
    ImageArchives,
}

impl Job {
    pub const ALL: [Self; 8] = [
        Self::Strip,
        Self::Diff,
        Self::Templates,
        Self::Releases,
        Self::HelmTemplate,
        Self::Waiting,
        Self::Sboms,
        Self::ImageArchives,
    ];

    /// The job's name in a manifest, which is also that of its world.
    pub fn name(self) -> &'static str {
        match self {
            Self::Strip => "strip",
            Self::Diff => "diff",
            Self::Templates => "templates",
            Self::Releases => "releases",
            Self::HelmTemplate => "helm-template",
            Self::Waiting => "waiting",
            Self::Sboms => "sboms",
            Self::ImageArchives => "image-archives",
        }
    }

    /// Whether each plugin does the job for its own content. Any other job has one provider, and a
    /// package cannot supply that.
    pub fn concerns_own_content(self) -> bool {
        matches!(self, Self::Strip | Self::Diff)
    }
}

/// Returns the interface that a plugin of `world` exports.
pub(crate) fn exported_interface(world: &str) -> &'static str {
    match world {
        "component-kind" => "kind",
        "action" => "runner",
        "extension" => "expander",
        "registry-backend" => "backend",
        "inspection" => "inspector",
        "cli-command" => "subcommand",
        "policy" => "reviewer",
        "signer" => "key-service",
        "strip" => "stripper",
        "diff" => "summarizer",
        "templates" => "template-engine",
        "releases" => "release-manager",
        "helm-template" => "chart-renderer",
        "waiting" => "waiter",
        "sboms" => "sbom-scanner",
        "image-archives" => "image-lister",
        _ => "tool",
    }
}
