// Between the SDK's types and the WIT's.

import * as log from "davit:plugin/log@0.1.1";
import { Failure } from "./index.js";

/** @import * as wit from "davit:plugin/types@0.1.1" */
/** @import { Block, Output, Problem } from "./index.js" */

/** @type {(block: wit.Block) => Block<any>} */
export const decode = ({ key, value }) => ({ key, value: JSON.parse(value) });

/** @type {(text: string | undefined) => any} */
export const decodeSome = (text) => (text === undefined ? undefined : JSON.parse(text));

/** @type {(value: unknown) => string} */
export const encode = (value) => JSON.stringify(value ?? null);

/** @type {(value: unknown) => string | undefined} */
export const encodeSome = (value) => (value === undefined ? undefined : encode(value));

/** @type {(given: Output[] | void) => wit.Output[]} */
export const outputs = (given) =>
  (given ?? []).map(({ name, value, sensitive = false }) => ({ name, value: encode(value), sensitive }));

/** @type {(error: any) => wit.Fault} */
export function fault(error) {
  if (error instanceof Failure) return error.fault;
  // What the host returned: a fault or a failure.
  if (error?.payload?.failure) return error.payload;
  if (error?.payload?.message) return { cause: "other", failure: error.payload };
  log.write("debug", `${error}\n${error?.stack}`);
  return { cause: "other", failure: { message: String(error), hint: "--log-level debug shows where" } };
}

/** @type {(validate: () => Problem[] | undefined) => Problem[]} */
export function problems(validate) {
  try {
    return validate() ?? [];
  } catch (error) {
    return [{ pointer: "", ...fault(error).failure }];
  }
}

/**
 * A promise would otherwise pass for a result, with its work undone.
 * @template {object} Calls
 * @param {Calls} plugin
 */
export function refuseAsync(plugin) {
  for (const [name, call] of Object.entries(plugin)) {
    if (call?.[Symbol.toStringTag] === "AsyncFunction") throw new TypeError(`${name} cannot be async`);
  }
}

/**
 * Makes anything that a call throws its error. Otherwise it would crash the plugin.
 * @template {Record<string, (...values: any[]) => unknown>} Calls
 * @param {Calls} calls
 * @param {(fault: wit.Fault) => unknown} asError
 * @returns {Calls}
 */
export function failing(calls, asError = (it) => it.failure) {
  /** @type {(call: Calls[string]) => (...values: unknown[]) => unknown} */
  const guarded = (call) => (...values) => {
    try {
      return call(...values);
    } catch (error) {
      throw Object.assign(new Error(), { payload: asError(fault(error)) });
    }
  };
  const entries = /** @type {[string, Calls[string]][]} */ (Object.entries(calls));
  return /** @type {Calls} */ (Object.fromEntries(entries.map(([name, call]) => [name, guarded(call)])));
}
