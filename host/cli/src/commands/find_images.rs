//! `dev find-images`.

use anyhow::{Result, ensure};
use davit_definition::Component;
use davit_oci::Reference;
use davit_runtime::Sighting;

use super::Context;
use crate::args::FindImages;
use crate::ui::print_lines;

impl Context<'_> {
    pub async fn find_images(&mut self, args: FindImages) -> Result<()> {
        let (create, view) = self.dev_view("images", &args.view)?;
        let (session, path) = (self.session(true)?, &args.view.directory);
        let repo_chart_path = args.repo_chart_path.as_deref().filter(|path| !path.is_empty());
        let sightings = session.sightings(path, &create, &view, repo_chart_path).await?;
        let show = |text: &str| print_lines(self.ui.secrets().mask(text).lines().map(String::from));
        if let Some(image) = &args.why {
            return show(&reasons(&sightings, image)?);
        }

        let all = session.needs(sightings, !args.skip_cosign)?;
        let mut text = "\ncomponents:\n".to_owned();
        for needs in &all {
            let name = &needs.component.name;
            let images = list(6, &needs.certain)
                + &headed(&format!("      # Possible images - {name}"), list(6, &needs.possible))
                + &headed(&format!("      # Cosign artifacts for images - {name}"), list(6, &needs.cosign));
            let archives = needs.archives.iter().map(|(path, images)| archive(path, images)).collect();
            let keys = headed("    images:", images)
                + &headed(&format!("  # Archive images - {name}\n    imageArchives:"), archives);
            text += &headed(&format!("  - name: {name}"), keys);
        }
        show(&(text + "\n"))?;
        if args.update { session.update_images(path, &create.target.flavor, &all) } else { Ok(()) }
    }
}

fn list(indent: usize, images: &[String]) -> String {
    images.iter().map(|image| format!("{:indent$}- {image}\n", "")).collect()
}

/// Nothing if there is no body.
fn headed(heading: &str, body: String) -> String {
    if body.is_empty() { body } else { format!("{heading}\n{body}") }
}

fn archive(path: &str, images: &[String]) -> String {
    let empty = if images.is_empty() { " []" } else { "" };
    format!("      - path: {path}\n        images:{empty}\n{}", list(10, images))
}

/// The objects that hold `image` as text, or name it in another spelling.
fn reasons(sightings: &[(Component, Vec<Sighting>)], image: &str) -> Result<String> {
    let wanted = Reference::parse_image(image).ok();
    let names_it = |it: &&Sighting| {
        it.evidence.contains(image) || (wanted.is_some() && Reference::parse_image(&it.image).ok() == wanted)
    };
    let mut reasons = vec![];
    for (Component { name, .. }, sightings) in sightings {
        for Sighting { origin, evidence, .. } in sightings.iter().filter(names_it) {
            reasons.push(format!("component: {name}\n{origin}\nresource:\n\n{evidence}\n"));
        }
    }
    reasons.dedup();
    ensure!(!reasons.is_empty(), "no chart or manifest names the image {image}");
    Ok(reasons.concat())
}
