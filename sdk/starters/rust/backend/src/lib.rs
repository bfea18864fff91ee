use davit_sdk::host_paths::{self, Placement};
use davit_sdk::{Backend, Cause, Descriptor, Fault, Manifest, Payload, Result, Upload, payloads};

davit_sdk::export!("../plugin.json", backend: Plugin);

struct Plugin;

const SCHEME: &str = "my-plugin://";

fn path(repository: &str, within: &str) -> String {
    format!("{}/{within}", repository.trim_start_matches(SCHEME))
}

fn open(repository: &str, within: &str) -> Result<Payload, Fault> {
    let path = path(repository, within);
    host_paths::open(&path)?.ok_or(Fault::new(Cause::NotFound, format!("there is no {path}")))
}

fn store(repository: &str, within: &str, content: &Payload) -> Result<(), Fault> {
    // A publish that has succeeded must survive a power cut.
    let how = Placement {
        durable: true,
        ..Placement::PLAIN
    };
    host_paths::place(content, &path(repository, within), how).map_err(Fault::from)
}

impl Backend for Plugin {
    fn read_manifest(repository: String, reference: String) -> Result<Manifest, Fault> {
        let file = open(&repository, &format!("manifests/{reference}"))?;
        Ok(Manifest {
            // The host takes it from the bytes.
            media_type: String::new(),
            bytes: file.to_vec()?,
        })
    }

    fn write_manifest(repository: String, name: String, manifest: Manifest) -> Result<(), Fault> {
        let content = payloads::from_bytes(&manifest.bytes)?;
        for reference in [format!("sha256:{}", content.sha256()?), name] {
            store(&repository, &format!("manifests/{reference}"), &content)?;
        }
        Ok(())
    }

    fn stat_blob(repository: String, digest: String) -> Result<u64, Fault> {
        Ok(open(&repository, &format!("blobs/{digest}"))?.size())
    }

    fn read_blob(repository: String, blob: Descriptor, offset: u64) -> Result<Payload, Fault> {
        Ok(open(&repository, &format!("blobs/{}", blob.digest))?.slice(offset, blob.size)?)
    }

    fn write_blob(
        repository: String,
        blob: Descriptor,
        content: &Payload,
        _: Upload,
    ) -> Result<(), Fault> {
        store(&repository, &format!("blobs/{}", blob.digest), content)
    }
}
