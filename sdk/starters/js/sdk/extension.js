import { decode, encode, failing, problems, refuseAsync } from "./wire.js";

/** @import * as wit from "davit:plugin/expander@0.1.1" */
/** @import { Block, Problem } from "./index.js" */

/** @typedef {{ name: string, [key: string]: any }} Component */

/**
 * A key under `extensions`, or a hook into `create`.
 * @template Config
 * @typedef {object} Extension
 * @property {(block: Block<Config>) => Problem[]} [validate] Finds what the schema cannot. It has no capabilities.
 * @property {(block: Block<Config>, folder: string) => Config} [rebase] Puts `folder` before each source path.
 * @property {(block: Block<Config>, component: Component) => Component[]} [expand] What replaces `component`.
 * @property {() => void} [finish] Adds shared content at the end, if the manifest sets `createHook`.
 */

/**
 * Export the result as `expander`.
 * @template Config
 * @param {Extension<Config>} plugin
 * @returns {typeof wit}
 */
export function defineExtension(plugin) {
  refuseAsync(plugin);
  return failing({
    validate: (block) => problems(() => plugin.validate?.(decode(block))),
    rebase: (block, folder) => (plugin.rebase ? encode(plugin.rebase(decode(block), folder)) : block.value),
    expand: (block, component) =>
      plugin.expand ? plugin.expand(decode(block), JSON.parse(component)).map(encode) : [component],
    finish: () => plugin.finish?.(),
  });
}
