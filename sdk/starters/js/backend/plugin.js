import { Failure } from "#davit";
import { defineBackend } from "#davit/backend";
import * as hostPaths from "davit:plugin/host-paths@0.1.1";
import * as payloads from "davit:plugin/payloads@0.1.1";

const SCHEME = "my-plugin://";
// A publish that has succeeded must survive a power cut.
const DURABLE = { render: false, public: false, durable: true };

/** @type {(repository: string, within: string) => string} */
const path = (repository, within) => `${repository.slice(SCHEME.length)}/${within}`;

/** @type {(repository: string, within: string) => payloads.Payload} */
function open(repository, within) {
  const file = hostPaths.open(path(repository, within));
  if (!file) throw new Failure(`there is no ${path(repository, within)}`, { cause: "not-found" });
  return file;
}

/** @type {(repository: string, within: string, content: payloads.Payload) => void} */
const store = (repository, within, content) => hostPaths.place(content, path(repository, within), DURABLE);

// `using` gives a handle back at the end of its block. The garbage collector may never do so.
export const backend = defineBackend({
  readManifest(repository, reference) {
    using file = open(repository, `manifests/${reference}`);
    // The host takes the media type from the bytes.
    return { mediaType: "", bytes: file.read(0n, Number(file.size())) };
  },

  writeManifest(repository, reference, manifest) {
    using content = payloads.fromBytes(manifest.bytes);
    for (const name of [`sha256:${content.sha256()}`, reference]) {
      store(repository, `manifests/${name}`, content);
    }
  },

  statBlob(repository, digest) {
    using file = open(repository, `blobs/${digest}`);
    return file.size();
  },

  readBlob(repository, blob, offset) {
    using file = open(repository, `blobs/${blob.digest}`);
    return file.slice(offset, blob.size);
  },

  writeBlob(repository, blob, content) {
    store(repository, `blobs/${blob.digest}`, content);
  },
});
