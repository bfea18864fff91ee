import { defineKind } from "#davit/kind";
import * as hostPaths from "davit:plugin/host-paths@0.1.1";
import * as payloads from "davit:plugin/payloads@0.1.1";

/** @typedef {{ path: string, text: string }} Config */

const PLAIN = { render: false, public: false, durable: false };

/**
 * davit records what is installed, and so can plan, check, prune and purge it.
 * @param {Config} config
 */
function install({ path, text }) {
  using content = payloads.fromBytes(new TextEncoder().encode(text));
  hostPaths.install(content, path, PLAIN);
  hostPaths.finishInstall();
}

/** @type {import("#davit/kind").Kind<Config, undefined>} */
const plugin = {
  plan({ value }) {
    // In a plan, `install` writes nothing, and davit adds what would change.
    install(value);
    return [];
  },

  deploy({ value }) {
    install(value);
    return { outputs: [{ name: "path", value: value.path }] };
  },

  status() {
    hostPaths.reportInstalled();
    return [];
  },
};

export const kind = defineKind(plugin);
