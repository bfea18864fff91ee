import { failing } from "./wire.js";

/** @import * as wit from "davit:plugin/key-service@0.1.1" */
/** @import { Awaitable } from "./index.js" */

/**
 * Signs with the keys whose URI schemes plugin.json lists under `signers`.
 * @typedef {object} Signer
 * @property {(uri: string) => Awaitable<string>} publicKey Returns the public half of the key, as PEM.
 * @property {(uri: string, message: wit.Message) => Awaitable<Uint8Array>} sign Returns an ECDSA signature on P-256.
 */

/**
 * Export the result as `keyService`.
 * @param {Signer} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineSigner(plugin) {
  return failing({
    publicKey: (uri) => plugin.publicKey(uri),
    sign: (uri, message) => plugin.sign(uri, message),
  });
}
