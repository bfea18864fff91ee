//! `tools rbac`.

use anyhow::{Context, Result};
use davit_bundle::{BundleOptions, BundleSource, bundle_needs};
use davit_definition::yaml;
use davit_deploy::{DeployOptions, RoleRequest, package_needs};
use davit_lifecycle::GivenValues;
use serde_json::{Value, json};
use tracing::info;

use crate::args::{Format, RbacArgs};
use crate::commands::bundle::{BundleServices, add_ambient_variables, flag_variables};
use crate::options::deploy::parse_components;
use crate::options::location::package_location;
use crate::options::values::{read_values, uppercase_pairs};
use crate::services::ServiceBuilder;
use crate::ui::{Prompts, print, print_data};

pub async fn run(
    args: RbacArgs,
    mut builder: ServiceBuilder<'_>,
    architecture: Option<&str>,
) -> Result<()> {
    builder.expose_flag_if_set("namespace", args.namespace.as_deref());
    let roles = RoleRequest {
        subjects: subjects(&args)?,
        name: args.name,
    };
    let location = package_location(Some(args.source), args.verification, architecture, &builder)?;
    let services = BundleServices::new(builder, Prompts::Never)?;
    let site = services.site();
    let (needs, name) = if args.bundle {
        let mut options = BundleOptions {
            connected: args.connected,
            ..BundleOptions::default()
        };
        options.variables.flags = flag_variables(&args.set_variables)?;
        add_ambient_variables(&mut options.variables)?;
        let source = BundleSource {
            location,
            skips_package_signatures: false,
        };
        Box::pin(bundle_needs(site, &source, &options)).await?
    } else {
        let options = DeployOptions {
            components: parse_components(args.components.as_deref())?,
            variables: uppercase_pairs("--set-variables", &args.set_variables)?,
            values: GivenValues {
                tree: read_values(&args.values)?,
                skips_schema: true,
            },
            namespace: args.namespace.unwrap_or_default(),
            connected: args.connected,
            skip_version_check: true,
            ..DeployOptions::default()
        };
        package_needs(site.host, site.records, &location, &options).await?
    };
    let objects = needs
        .into_roles(site.host.runtime.cluster(), &name, &roles)
        .await;
    print_objects(&objects, args.output_format)
}

fn subjects(args: &RbacArgs) -> Result<Vec<Value>> {
    let mut subjects = vec![];
    for account in &args.service_account {
        let (namespace, name) =
            (account.split_once(['/', ':'])).context("--service-account takes NAMESPACE/NAME")?;
        subjects.push(json!({"kind": "ServiceAccount", "namespace": namespace, "name": name}));
    }
    for (kind, names) in [("User", &args.user), ("Group", &args.group)] {
        let subject =
            |name| json!({"apiGroup": "rbac.authorization.k8s.io", "kind": kind, "name": name});
        subjects.extend(names.iter().map(subject));
    }
    Ok(subjects)
}

/// Prints the objects in a form that `kubectl apply` takes.
fn print_objects(objects: &[Value], format: Format) -> Result<()> {
    let roles = objects.iter().filter(|it| it["kind"] == "Role");
    let namespaces = Vec::from_iter(roles.filter_map(|it| it["metadata"]["namespace"].as_str()));
    if objects.is_empty() {
        info!("no role is needed, since nothing here uses a cluster");
    } else {
        info!(
            "these namespaces must exist first: {}",
            namespaces.join(", ")
        );
    }
    if format == Format::Json {
        return print_data(
            format,
            &json!({"apiVersion": "v1", "kind": "List", "items": objects}),
        );
    }
    let documents = objects.iter().map(yaml::to_string);
    print(&documents.collect::<Result<Vec<_>, _>>()?.join("---\n"))
}
