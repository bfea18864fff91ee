// Between the SDK's types and the WIT's.

import * as context from "davit:plugin/context@0.1.1";
import * as log from "davit:plugin/log@0.1.1";
import { Failure } from "./index.js";

/** @import * as wit from "davit:plugin/types@0.1.1" */
/** @import { Awaitable, Block, Output, Problem } from "./index.js" */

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
  if (error instanceof Failure) {
    if (error.pointer !== undefined) context.locateFailure(error.pointer, error.message);
    return error.fault;
  }
  // What the host returned: a fault, a path error or a failure.
  if (error?.payload?.failure) return { cause: "other", ...error.payload };
  if (error?.payload?.message) return { cause: "other", failure: error.payload };
  log.write("debug", `${error}\n${error?.stack}`);
  // The lines in a stack are those of the bundle, so the function's name says more.
  const inner = /^([\w$]+)\S*@/m.exec(error?.stack ?? "")?.[1];
  const message = inner ? `${error} (in ${inner})` : String(error);
  return { cause: "other", failure: { message, hint: "--log-level debug shows the stack" } };
}

/** @type {(validate: () => Awaitable<Problem[] | undefined>) => Promise<Problem[]>} */
export async function problems(validate) {
  try {
    return (await validate()) ?? [];
  } catch (error) {
    return [{ pointer: "", ...fault(error).failure }];
  }
}

/**
 * The functions of an interface, each of which may return a promise. The engine waits for it.
 * @template Interface
 * @typedef {{ [Name in keyof Interface]: Interface[Name] extends (...values: infer Values) => infer Result
 *   ? (...values: Values) => Awaitable<Result> : never }} Calls
 */

/**
 * Makes anything that a call throws its error. Otherwise it would crash the plugin.
 * @template {object} Given
 * @param {Given} calls
 * @param {(fault: wit.Fault) => unknown} asError
 * @returns {Given}
 */
export function failing(calls, asError = (it) => it.failure) {
  /** @type {(call: (...values: unknown[]) => unknown) => (...values: unknown[]) => Promise<unknown>} */
  const guarded = (call) => async (...values) => {
    try {
      return await call(...values);
    } catch (error) {
      throw Object.assign(new Error(), { payload: asError(fault(error)) });
    }
  };
  return /** @type {Given} */ (Object.fromEntries(Object.entries(calls).map(([name, call]) => [name, guarded(call)])));
}
