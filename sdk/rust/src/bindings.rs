//! Generated from the WIT. Each world has a module of its own so that a plugin exports only those
//! that it names; imports that it never calls are dropped when it is linked.

wit_bindgen::generate!({
    path: "wit",
    inline: "package davit:sdk; world imports {
        include davit:plugin/base@0.1.1;
        include davit:plugin/capabilities@0.1.1;
    }",
    generate_all,
});

/// Adapts a plugin's type to the generated traits.
pub struct Exported<Plugin>(std::marker::PhantomData<Plugin>);

macro_rules! world {
    ($module:ident, $world:tt, $path:tt) => {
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
                    "davit:plugin/payloads@0.1.1": crate::bindings::davit::plugin::payloads,
                    "davit:plugin/schemas@0.1.1": crate::bindings::davit::plugin::schemas,
                    "davit:plugin/workspace@0.1.1": crate::bindings::davit::plugin::workspace,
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
