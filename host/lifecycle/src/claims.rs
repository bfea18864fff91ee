//! Finding the plugins that claim the keys of a component or an action.

use davit_definition::{Action, Component, Package, Phase};
use davit_runtime::{
    Block, Catalog, Claim, Claimed, GrantPhase, Mirroring, Origin, Plugin, Requests,
};
use davit_zarf::ZARF_KIND_KEYS;
use serde_json::Value;

/// What the components are checked for, which decides the keys that matter.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose<'a> {
    Create,
    Deploy,
    Remove,
    /// Mirroring, with the classes of resources that are wanted.
    Mirror(&'a [&'a str]),
    /// Showing the view of this name.
    Show(&'a str),
}

impl Purpose<'_> {
    /// Returns the phases whose actions are validated for this purpose.
    pub fn phases(self) -> &'static [Phase] {
        match self {
            Self::Create => &Phase::ALL,
            Self::Deploy => &[Phase::Deploy, Phase::Remove],
            Self::Remove => &[Phase::Remove],
            Self::Mirror(_) | Self::Show(_) => &[],
        }
    }

    /// Returns the phase whose grants the plugins need for this purpose.
    pub fn grant_phase(self) -> GrantPhase {
        match self {
            Self::Create => GrantPhase::Create,
            _ => GrantPhase::Deploy,
        }
    }

    /// Whether the kind of `claim` has a part in this purpose.
    pub fn concerns(self, claim: &Claim) -> bool {
        match self {
            Self::Mirror(classes) => claim
                .mirrors
                .as_deref()
                .is_some_and(|class| classes.contains(&class)),
            Self::Show(view) => claim.shows.iter().any(|it| it == view),
            _ => true,
        }
    }

    /// Whether a `key` that no plugin claims may be ignored. Only for Zarf's own keys is it known
    /// when they have nothing to do.
    pub(crate) fn can_do_without(self, key: &str, value: &Value) -> bool {
        let is_idle = value.as_array().is_some_and(Vec::is_empty)
            || matches!(self, Self::Remove | Self::Show(_))
            || matches!(self, Self::Mirror(classes) if !classes.contains(&key));
        is_idle && ZARF_KIND_KEYS.contains(&key)
    }
}

/// Returns the component's blocks in the order of their kinds. A key that no plugin claims is
/// skipped, since [`crate::check_components`] refuses it.
pub fn kind_blocks<'a>(catalog: &'a Catalog, component: &'a Component) -> Vec<Block<'a>> {
    let kinds = catalog.kinds().into_iter();
    kinds
        .filter_map(|owner| {
            Some(Block {
                owner,
                value: component.blocks.get(&owner.claim.key)?,
            })
        })
        .collect()
}

/// Returns the block that says what an action does, if a plugin claims one of its keys.
pub fn action_block<'a>(catalog: &'a Catalog, action: &'a Action) -> Option<Block<'a>> {
    let mut claims = catalog.actions().into_iter();
    claims.find_map(|owner| {
        Some(Block {
            owner,
            value: action.blocks.get(&owner.claim.key)?,
        })
    })
}

/// Whether any block of the component needs a cluster.
pub fn needs_cluster(catalog: &Catalog, component: &Component, mirroring: Mirroring) -> bool {
    kind_blocks(catalog, component)
        .iter()
        .any(|block| block.needs_cluster(mirroring))
}

/// Whether any component of the package needs a cluster when it is deployed without `--connected`.
pub fn may_use_cluster(catalog: &Catalog, package: &Package) -> bool {
    package
        .components
        .iter()
        .any(|component| needs_cluster(catalog, component, Mirroring::On))
}

/// Returns the blocks of the kinds and actions that would be run for `purpose`, and not only
/// validated.
pub fn used_blocks<'a>(
    catalog: &'a Catalog,
    components: &[&'a Component],
    purpose: Purpose,
) -> Vec<Block<'a>> {
    let phases = if purpose == Purpose::Create {
        &[Phase::Create]
    } else {
        purpose.phases()
    };
    let mut used = vec![];
    for component in components {
        let kinds = kind_blocks(catalog, component).into_iter();
        used.extend(kinds.filter(|it| purpose.concerns(it.owner.claim)));
        let actions = phases
            .iter()
            .flat_map(|&phase| component.actions.located(phase));
        used.extend(actions.filter_map(|(_, action)| action_block(catalog, action)));
    }
    used
}

/// Returns the claims of [`used_blocks`].
pub fn used_claims<'a>(
    catalog: &'a Catalog,
    components: &[&'a Component],
    purpose: Purpose,
) -> Vec<Claimed<'a>> {
    let blocks = used_blocks(catalog, components, purpose);
    blocks.into_iter().map(|block| block.owner).collect()
}

/// Returns what each plugin of `blocks` asks for in `phase`, sorted by name. Built-in plugins have
/// what they ask for, and are left out.
pub fn requests_for<'a>(blocks: &[Block<'a>], phase: GrantPhase) -> Vec<Requests<'a>> {
    let mut plugins = distinct_plugins(blocks.iter().map(|block| block.owner));
    plugins.retain(|plugin| plugin.origin != Origin::BuiltIn);
    let requests_of = |plugin: &'a Plugin| {
        let own = blocks
            .iter()
            .filter(|block| block.owner.plugin.name() == plugin.name());
        Requests::of(plugin, phase, &Vec::from_iter(own.map(|it| it.value)))
    };
    plugins.into_iter().map(requests_of).collect()
}

/// Returns the plugins of `claims`, each once, sorted by name.
pub fn distinct_plugins<'a>(claims: impl IntoIterator<Item = Claimed<'a>>) -> Vec<&'a Plugin> {
    let mut plugins: Vec<&Plugin> = claims.into_iter().map(|it| &**it.plugin).collect();
    plugins.sort_by_key(|plugin| plugin.name());
    plugins.dedup_by_key(|plugin| plugin.name());
    plugins
}
