import { Failure } from "./index.js";
import { failing } from "./wire.js";

/** @import * as wit from "davit:plugin/backend@0.1.1" */

/** @type {(call: string) => () => never} */
const unsupported = (call) => () => {
  throw new Failure(`the backend has no ${call}`, { cause: "unsupported" });
};

/**
 * A store of OCI manifests and blobs. A call that is left out answers `unsupported`. Export the result as `backend`.
 * @param {Partial<import("./wire.js").Calls<typeof wit>>} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineBackend(plugin) {
  /** @type {<Name extends keyof typeof wit>(name: Name) => (typeof wit)[Name]} */
  const call = (name) => /** @type {any} */ (plugin[name]?.bind(plugin) ?? unsupported(name));
  const calls = {
    checkLogin: call("checkLogin"),
    listRepositories: call("listRepositories"),
    listTags: call("listTags"),
    listReferrers: call("listReferrers"),
    readManifest: call("readManifest"),
    writeManifest: call("writeManifest"),
    deleteManifest: call("deleteManifest"),
    statBlob: call("statBlob"),
    readBlob: call("readBlob"),
    writeBlob: call("writeBlob"),
    mountBlob: call("mountBlob"),
    credentials: call("credentials"),
    createRepository: call("createRepository"),
    uploadMethod: call("uploadMethod"),
  };
  return failing(calls, (fault) => fault);
}
