//! The folders and files that davit uses on this machine.

use std::env;
use std::path::{Path, PathBuf};

use crate::args::GlobalArgs;

const SYSTEM_POLICY: &str = "/etc/davit/policy.yaml";

/// The folders that the global flags choose. One is `None` if it would lie in the home folder, and
/// the user has none.
pub struct Folders {
    pub cache: Option<PathBuf>,
    /// Holds the records of deployments on this host, and the installed plugins.
    pub state: Option<PathBuf>,
    /// Holds scratch files. `None` stands for the system's temporary folder.
    pub scratch: Option<PathBuf>,
}

impl Folders {
    pub fn new(global: &GlobalArgs) -> Self {
        Self {
            cache: expand_home(
                global
                    .cache
                    .as_deref()
                    .unwrap_or(Path::new("~/.zarf-cache")),
            ),
            state: state_folder(global.state_dir.as_deref()),
            scratch: global.tmpdir.as_deref().and_then(expand_home),
        }
    }
}

/// Returns the state folder: the `chosen` one, or else the user's.
pub fn state_folder(chosen: Option<&Path>) -> Option<PathBuf> {
    let state_home = absolute_path_in("XDG_STATE_HOME").unwrap_or("~/.local/state".into());
    expand_home(chosen.unwrap_or(&state_home.join("davit")))
}

/// Returns the paths at which the system and the user may keep a plugin policy.
pub fn standard_policy_files() -> impl Iterator<Item = PathBuf> {
    let config_home =
        absolute_path_in("XDG_CONFIG_HOME").or_else(|| expand_home(Path::new("~/.config")));
    let user_policy = config_home.map(|folder| folder.join("davit/policy.yaml"));
    // A home folder that the user cannot enter, as after `su`, holds no policy of theirs.
    let user_policy = user_policy.filter(|path| path.parent().is_some_and(Path::is_dir));
    [PathBuf::from(SYSTEM_POLICY)]
        .into_iter()
        .chain(user_policy)
}

/// Returns the file in which `helm repo add` keeps its logins.
pub fn helm_repositories_file() -> Option<PathBuf> {
    let path = |name: &str| {
        env::var_os(name)
            .filter(|value| !value.is_empty())
            .map(PathBuf::from)
    };
    let standard = if cfg!(target_os = "macos") {
        "~/Library/Preferences"
    } else {
        "~/.config"
    };
    let configs = || path("XDG_CONFIG_HOME").or_else(|| expand_home(Path::new(standard)));
    let home = || path("HELM_CONFIG_HOME").or_else(|| Some(configs()?.join("helm")));
    std::path::absolute(
        path("HELM_REPOSITORY_CONFIG").or_else(|| Some(home()?.join("repositories.yaml")))?,
    )
    .ok()
}

/// Expands a leading `~`, which a shell leaves alone in `--flag=~/x`. Returns `None` if the path
/// needs the home folder and there is none.
pub fn expand_home(path: &Path) -> Option<PathBuf> {
    path.strip_prefix("~")
        .map_or(Some(path.into()), |rest| Some(env::home_dir()?.join(rest)))
}

fn absolute_path_in(variable: &str) -> Option<PathBuf> {
    env::var_os(variable)
        .map(PathBuf::from)
        .filter(|path| path.is_absolute())
}
