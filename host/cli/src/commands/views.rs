//! `inspect manifests` and `inspect values-files`, of a package or a definition.

use anyhow::{Result, ensure};
use davit_definition::Request;
use davit_lifecycle::{CreateOptions, GivenValues, Subject, View};

use super::package::named;
use super::{Context, request};
use crate::args::{DevView, PackageView};
use crate::ui::print;

impl Context<'_> {
    pub async fn show_package(&mut self, name: &str, args: PackageView) -> Result<()> {
        self.pass_given("kube-version", args.kube_version);
        let variables = named("--set-variables", &args.set_variables)?;
        let values =
            GivenValues { tree: args.valuing.read()?, skips_schema: args.skip_values_schema_validation };
        let view = View { name, components: request(&args.components)?, variables, values, registry: None };
        self.show(Subject::Built(&self.location(args.source, args.proof)?), &view).await
    }

    pub async fn show_definition(&mut self, name: &str, args: DevView) -> Result<()> {
        let (create, view) = self.dev_view(name, &args)?;
        self.show(Subject::Authored(&args.directory, &create), &view).await
    }

    pub fn dev_view<'a>(&mut self, name: &'a str, args: &DevView) -> Result<(CreateOptions, View<'a>)> {
        self.pass_given("kube-version", args.kube_version.clone());
        let target = self.target(args.flavor.clone(), "--create-set", &args.create_set)?;
        let variables = named("--deploy-set-variables", &args.deploy_set_variables)?;
        // An author has only the defaults, which need not be complete.
        let values = GivenValues { tree: args.valuing.read()?, skips_schema: true };
        Ok((
            CreateOptions { target, skip_version_check: true, ..CreateOptions::default() },
            View {
                name,
                components: Request::default(),
                variables,
                values,
                registry: args.registry_url.clone(),
            },
        ))
    }

    async fn show(&self, subject: Subject<'_>, view: &View<'_>) -> Result<()> {
        let documents = self.session(true)?.show(subject, view).await?;
        ensure!(!documents.is_empty(), "there are no {} to show", view.name.replace('-', " "));
        documents.iter().try_for_each(|document| {
            let comments: String = document.comments.iter().map(|line| format!("#{line}\n")).collect();
            let line_end = if document.text.ends_with('\n') { "" } else { "\n" };
            print(&format!("{comments}{}{line_end}---\n", document.text))
        })
    }
}
