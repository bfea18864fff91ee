//! Generated from the WIT. Each world has a module of its own so that a plugin exports only those
//! that it names; imports that it never calls are dropped when it is linked.

#[cfg(all(feature = "fake-host", not(target_family = "wasm")))]
pub use crate::fake::payloads;
#[cfg(not(all(feature = "fake-host", not(target_family = "wasm"))))]
pub use davit::plugin::payloads;

/// Generates all imports. `$with` replaces interfaces.
macro_rules! imports {
    ($($with:tt)*) => {
        wit_bindgen::generate!({
            path: "wit",
            inline: "package davit:sdk; world imports {
                include davit:plugin/base@0.1.1;
                include davit:plugin/capabilities@0.1.1;
                import davit:plugin/stdio@0.1.1;
                import davit:plugin/proposal@0.1.1;
            }",
            generate_all,
            with: { $($with)* },
        });
    };
}

#[cfg(all(feature = "fake-host", not(target_family = "wasm")))]
imports!("davit:plugin/payloads@0.1.1": crate::fake::payloads);
#[cfg(not(all(feature = "fake-host", not(target_family = "wasm"))))]
imports!();

/// Adapts a plugin's type to the generated traits.
pub struct Exported<Plugin>(std::marker::PhantomData<Plugin>);

/// Generates the exports of a world. `$with` names its imports beyond those of `base`.
macro_rules! world {
    ($module:ident, $world:tt, $path:tt $(, $($with:tt)+)?) => {
        pub mod $module {
            wit_bindgen::generate!({
                path: "wit",
                world: $world,
                pub_export_macro: true,
                default_bindings_module: $path,
                with: {
                    "davit:plugin/types@0.1.1": crate::bindings::davit::plugin::types,
                    "davit:plugin/log@0.1.1": crate::bindings::davit::plugin::log,
                    "davit:plugin/context@0.1.1": crate::bindings::davit::plugin::context,
                    "davit:plugin/payloads@0.1.1": crate::bindings::payloads,
                    "davit:plugin/schemas@0.1.1": crate::bindings::davit::plugin::schemas,
                    "davit:plugin/workspace@0.1.1": crate::bindings::davit::plugin::workspace,
                    "davit:plugin/options@0.1.1": crate::bindings::davit::plugin::options,
                    "davit:plugin/block-content@0.1.1": crate::bindings::davit::plugin::block_content,
                    $($($with)+)?
                },
            });
        }
    };
}

world!(kind, "component-kind", "davit_sdk::bindings::kind");
world!(action, "action", "davit_sdk::bindings::action");
world!(extension, "extension", "davit_sdk::bindings::extension");
world!(backend, "registry-backend", "davit_sdk::bindings::backend");
world!(inspector, "inspection", "davit_sdk::bindings::inspector");
world!(tool, "command", "davit_sdk::bindings::tool");
world!(
    command, "cli-command", "davit_sdk::bindings::command",
    "davit:plugin/stdio@0.1.1": crate::bindings::davit::plugin::stdio
);
world!(
    policy, "policy", "davit_sdk::bindings::policy",
    "davit:plugin/proposal@0.1.1": crate::bindings::davit::plugin::proposal
);
world!(signer, "signer", "davit_sdk::bindings::signer");
world!(strip, "strip", "davit_sdk::bindings::strip");
world!(diff, "diff", "davit_sdk::bindings::diff");
world!(templates, "templates", "davit_sdk::bindings::templates");
world!(releases, "releases", "davit_sdk::bindings::releases");
world!(
    helm_template,
    "helm-template",
    "davit_sdk::bindings::helm_template"
);
world!(waiting, "waiting", "davit_sdk::bindings::waiting");
world!(sboms, "sboms", "davit_sdk::bindings::sboms");
world!(
    image_archives,
    "image-archives",
    "davit_sdk::bindings::image_archives"
);
