import { failing } from "./wire.js";

/** @import * as wit from "davit:plugin/subcommand@0.1.1" */
/** @import { Awaitable } from "./index.js" */

/**
 * The commands of `davit tools` that plugin.json lists under `commands`. Their streams are in `davit:plugin/stdio`.
 * @typedef {object} Command
 * @property {(name: string, words: string[]) => Awaitable<number | void>} run Returns the exit code, which is 0 by default.
 */

/**
 * Export the result as `subcommand`.
 * @param {Command} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineCommand(plugin) {
  return failing({
    run: async (name, words) => (await plugin.run(name, words)) ?? 0,
  });
}
