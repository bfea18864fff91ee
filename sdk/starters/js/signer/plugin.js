import { Failure } from "#davit";
import { defineSigner } from "#davit/signer";
import * as payloads from "davit:plugin/payloads@0.1.1";
import * as programs from "davit:plugin/programs@0.1.1";
import * as workspace from "davit:plugin/workspace@0.1.1";

const SCHEME = "my-plugin://";

/** @type {(bytes: Uint8Array) => string} */
const text = (bytes) => new TextDecoder().decode(bytes);

/** @type {(...args: string[]) => Uint8Array} */
function openssl(...args) {
  const { code, stdout, stderr } = programs.run({ program: "openssl", args, env: [], echo: false, capture: true });
  if (code !== 0) throw new Failure(`openssl failed: ${text(stderr).trim()}`);
  return stdout;
}

export const keyService = defineSigner({
  publicKey: (uri) => text(openssl("pkey", "-pubout", "-in", uri.slice(SCHEME.length))),

  sign(uri, message) {
    using content = payloads.fromBytes(message.content);
    return openssl("dgst", "-sha256", "-sign", uri.slice(SCHEME.length), workspace.place(content, "message"));
  },
});
