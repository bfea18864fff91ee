import { decode, decodeSome, encode, encodeSome, failing, outputs, problems, refuseAsync } from "./wire.js";

/** @import * as wit from "davit:plugin/kind@0.1.1" */
/** @import { Block, Output, Problem } from "./index.js" */

/**
 * A component kind. `State` is what a deploy leaves for the next and for `remove`.
 * @template Config, State
 * @typedef {object} Kind
 * @property {(block: Block<Config>) => Problem[]} [validate] Finds what the schema cannot. It has no capabilities.
 * @property {(block: Block<Config>, folder: string) => Config} [rebase] Puts `folder` before each source path.
 * @property {(imported: Block<Config>, overlay: Config) => Config} [merge] By default, lists are joined.
 * @property {(block: Block<Config>) => { value?: Config, note?: unknown } | void} [create] Adds content to the package.
 * @property {(notes: any[]) => void} [finish] Adds shared content once every component is created.
 * @property {(block: Block<Config>) => string[]} [images] The container images that the block uses.
 * @property {(block: Block<Config>) => void} [preflight] Refuses a deploy that cannot work, before anything changes.
 * @property {(block: Block<Config>, state?: State) => wit.Change[]} [plan] Says what `deploy` would do.
 * @property {(block: Block<Config>, state?: State) => wit.Observation[]} [status] Looks for drift and ill health.
 * @property {(block: Block<Config>, state?: State) => { outputs?: Output[], state?: State } | void} deploy
 * @property {(block: Block<Config>) => void} [mirror] For `package mirror-resources`, if the claim has `mirrors`.
 * @property {(block: Block<Config>, state?: State) => void} [remove] Undoes the deploy.
 */

/** @type {(imported: Block<unknown>, overlay: unknown) => unknown} */
const join = ({ value }, overlay) => (Array.isArray(value) && Array.isArray(overlay) ? [...value, ...overlay] : overlay);

/**
 * Export the result as `kind`.
 * @template Config, State
 * @param {Kind<Config, State>} plugin
 * @returns {typeof wit}
 */
export function defineKind(plugin) {
  refuseAsync(plugin);
  return failing({
    validate: (block) => problems(() => plugin.validate?.(decode(block))),
    rebase: (block, folder) => (plugin.rebase ? encode(plugin.rebase(decode(block), folder)) : block.value),
    merge: (imported, overlay) => encode((plugin.merge ?? join).call(plugin, decode(imported), JSON.parse(overlay))),
    create(block) {
      const { value, note } = plugin.create?.(decode(block)) ?? {};
      return { value: encodeSome(value), note: encodeSome(note) };
    },
    finish: (notes) => plugin.finish?.(notes.map(decodeSome)),
    images: (block) => plugin.images?.(decode(block)) ?? [],
    preflight: (block) => plugin.preflight?.(decode(block)),
    plan: (block, state) =>
      plugin.plan?.(decode(block), decodeSome(state)) ?? [{ subject: block.key, effect: "unknown" }],
    status: (block, state) =>
      plugin.status?.(decode(block), decodeSome(state)) ?? [{ subject: block.key, condition: "unknown" }],
    deploy(block, state) {
      const done = plugin.deploy(decode(block), decodeSome(state)) ?? {};
      return { outputs: outputs(done.outputs), state: encodeSome(done.state) };
    },
    mirror: (block) => plugin.mirror?.(decode(block)),
    remove: (block, state) => plugin.remove?.(decode(block), decodeSome(state)),
  });
}
