import { failing } from "./wire.js";

/** @import * as wit from "davit:plugin/stripper@0.1.1" */
/** @import { Awaitable } from "./index.js" */

/**
 * For a plugin with shared content, whose plugin.json lists `strip` under `provides`.
 * @typedef {object} Stripper
 * @property {() => Awaitable<string[]>} strip Copies what is still needed, and returns the prefixes of the plugin's paths.
 */

/**
 * Export the result as `stripper`.
 * @param {Stripper} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineStripper(plugin) {
  return failing({
    strip: () => plugin.strip(),
  });
}
