import { decode, failing } from "./wire.js";

/** @import * as wit from "davit:plugin/summarizer@0.1.1" */
/** @import { Awaitable, Block } from "./index.js" */

/**
 * For a kind whose plugin.json lists `diff` under `provides`.
 * @template Config
 * @typedef {object} Summarizer
 * @property {(block: Block<Config>) => Awaitable<wit.Item[]>} summarize Lists what the block holds in a built package.
 */

/**
 * Export the result as `summarizer`.
 * @template Config
 * @param {Summarizer<Config>} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineSummarizer(plugin) {
  return failing({
    summarize: (block) => plugin.summarize(decode(block)),
  });
}
