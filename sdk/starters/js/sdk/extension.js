import { decode, encode, failing, problems } from "./wire.js";

/** @import * as wit from "davit:plugin/expander@0.1.1" */
/** @import { Awaitable, Block, Problem } from "./index.js" */

/** @typedef {{ name: string, [key: string]: any }} Component */

/**
 * A key under `extensions`, or a hook into `create`.
 * @template Config
 * @typedef {object} Extension
 * @property {(block: Block<Config>) => Awaitable<Problem[]>} [validate] Finds what the schema cannot. It has no capabilities.
 * @property {(block: Block<Config>, folder: string) => Awaitable<Config>} [rebase] Puts `folder` before each source path.
 * @property {(block: Block<Config>, component: Component) => Awaitable<Component[]>} [expand] What replaces `component`.
 * @property {() => Awaitable<void>} [finish] Adds shared content at the end, if the manifest sets `createHook`.
 */

/**
 * Export the result as `expander`.
 * @template Config
 * @param {Extension<Config>} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineExtension(plugin) {
  return failing({
    validate: (block) => problems(() => plugin.validate?.(decode(block))),
    rebase: async (block, folder) => (plugin.rebase ? encode(await plugin.rebase(decode(block), folder)) : block.value),
    expand: async (block, component) =>
      plugin.expand ? (await plugin.expand(decode(block), JSON.parse(component))).map(encode) : [component],
    finish: () => plugin.finish?.(),
  });
}
