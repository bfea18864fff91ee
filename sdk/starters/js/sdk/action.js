import { decode, failing, outputs, problems } from "./wire.js";

/** @import * as wit from "davit:plugin/runner@0.1.1" */
/** @import { Awaitable, Block, Output, Problem } from "./index.js" */

/**
 * A key of an action. The host applies defaults, retries and time limits.
 * @template Config
 * @typedef {object} Action
 * @property {(block: Block<Config>) => Awaitable<Problem[]>} [validate] Finds what the schema cannot. It has no capabilities.
 * @property {(block: Block<Config>) => Awaitable<void>} [preflight] Refuses a deploy that cannot work, before anything changes.
 * @property {(block: Block<Config>, settings: wit.Settings) => Awaitable<Output[] | void>} run Makes one attempt.
 */

/**
 * Export the result as `runner`.
 * @template Config
 * @param {Action<Config>} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineAction(plugin) {
  return failing({
    validate: (block) => problems(() => plugin.validate?.(decode(block))),
    preflight: (block) => plugin.preflight?.(decode(block)),
    run: async (block, settings) => outputs(await plugin.run(decode(block), settings)),
  });
}
