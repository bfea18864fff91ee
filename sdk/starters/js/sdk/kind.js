import * as context from "davit:plugin/context@0.1.1";
import { decode, decodeSome, encode, encodeSome, failing, outputs, problems } from "./wire.js";

/** @import * as wit from "davit:plugin/kind@0.1.1" */
/** @import { Awaitable, Block, Output, Problem } from "./index.js" */

/**
 * A component kind. `State` is what a deploy leaves for the next and for `remove`.
 * @template Config, State
 * @typedef {object} Kind
 * @property {(block: Block<Config>) => Awaitable<Problem[]>} [validate] Finds what the schema cannot. It has no capabilities.
 * @property {(block: Block<Config>, folder: string) => Awaitable<Config>} [rebase] Puts `folder` before each source path.
 * @property {(imported: Block<Config>, overlay: Config) => Awaitable<Config>} [merge] By default, lists are joined.
 * @property {(block: Block<Config>) => Awaitable<{ value?: Config, note?: unknown } | void>} [create] Adds content to the package.
 * @property {(notes: any[]) => Awaitable<void>} [finish] Adds shared content once every component is created.
 * @property {(block: Block<Config>) => Awaitable<string[]>} [images] The container images that the block uses.
 * @property {(block: Block<Config>) => Awaitable<void>} [preflight] Refuses a deploy that cannot work, before anything changes.
 * @property {(block: Block<Config>, state?: State) => Awaitable<wit.Change[]>} [plan] Says what `deploy` would do.
 * @property {(block: Block<Config>, state?: State) => Awaitable<wit.Observation[]>} [status] Looks for drift and ill health.
 * @property {(block: Block<Config>, state?: State) => Awaitable<{ outputs?: Output[], state?: State } | void>} deploy
 * @property {(block: Block<Config>) => Awaitable<void>} [mirror] For `package mirror-resources`, if the claim has `mirrors`.
 * @property {(block: Block<Config>, state?: State) => Awaitable<void>} [remove] Undoes the deploy.
 * @property {(state: any, version?: string) => State} [migrateState] Brings a stored state into the form of `State`.
 *   `version` is that of the plugin which wrote it, if the record has one.
 */

/** @type {(imported: Block<unknown>, overlay: unknown) => unknown} */
const join = ({ value }, overlay) => (Array.isArray(value) && Array.isArray(overlay) ? [...value, ...overlay] : overlay);

/**
 * Export the result as `kind`.
 * @template Config, State
 * @param {Kind<Config, State>} plugin
 * @returns {import("./wire.js").Calls<typeof wit>}
 */
export function defineKind(plugin) {
  /** @type {(stored: string | undefined) => State | undefined} */
  const stateOf = (stored) =>
    stored !== undefined && plugin.migrateState
      ? plugin.migrateState(JSON.parse(stored), context.stateVersion())
      : decodeSome(stored);
  return failing({
    validate: (block) => problems(() => plugin.validate?.(decode(block))),
    rebase: async (block, folder) => (plugin.rebase ? encode(await plugin.rebase(decode(block), folder)) : block.value),
    merge: async (imported, overlay) =>
      encode(await (plugin.merge ?? join).call(plugin, decode(imported), JSON.parse(overlay))),
    async create(block) {
      const { value, note } = (await plugin.create?.(decode(block))) ?? {};
      return { value: encodeSome(value), note: encodeSome(note) };
    },
    finish: (notes) => plugin.finish?.(notes.map(decodeSome)),
    images: async (block) => (await plugin.images?.(decode(block))) ?? [],
    preflight: (block) => plugin.preflight?.(decode(block)),
    plan: async (block, state) =>
      (await plugin.plan?.(decode(block), stateOf(state))) ?? [{ subject: block.key, effect: "unknown" }],
    status: async (block, state) =>
      (await plugin.status?.(decode(block), stateOf(state))) ?? [{ subject: block.key, condition: "unknown" }],
    async deploy(block, state) {
      const done = (await plugin.deploy(decode(block), stateOf(state))) ?? {};
      return { outputs: outputs(done.outputs), state: encodeSome(done.state) };
    },
    mirror: (block) => plugin.mirror?.(decode(block)),
    remove: (block, state) => plugin.remove?.(decode(block), stateOf(state)),
  });
}
